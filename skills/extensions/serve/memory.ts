/**
 * Gives back the memory that reading a project has taken. An idle process never collects enough
 * garbage to do so.
 */
export function releaseMemory(): void {
  if (!process.features.inspector) return;
  // This session is within the process: no port is opened.
  const session = new (process.getBuiltinModule('node:inspector').Session)();
  session.connect();
  session.post('HeapProfiler.collectGarbage', () => setImmediate(() => session.disconnect()));
}
