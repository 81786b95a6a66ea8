// This skill is not on the public API, because it loads a skill's code in another process and
// stands in for its context there.
import type { Call, Step } from '#kernel/context/context';
import type { SkillEntry, SkillFunction } from '#kernel/discovery/entry';
import { nestingSlot, poolResource } from './pool.js';
import { RemoteCall } from './remote-call.js';

export const frontmatter = {
  name: 'isolate',
  description: "Run a skill's code in a worker, which a timeout or a memory cap can always end",
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    yields: true,
    'set-by': 'packages',
    params: {
      type: 'object',
      properties: {
        memory: { type: 'integer', minimum: 16, maximum: 65536, description: 'In MiB' },
      },
      additionalProperties: false,
    },
  },
};

export default function isolate(
  ctx: Step,
  { memory = 512 }: { memory?: number },
): Promise<unknown> {
  ctx.target.runElsewhere = (entry): SkillFunction | undefined => {
    if (!isOwnModule(entry)) return undefined;
    return (call) => runInWorker(entry, call as Call, memory);
  };
  return ctx.manager.next();
}

/** Workflows, built-ins and supplied skills have no module for a worker to load. */
function isOwnModule({ place, isBuiltIn, role }: SkillEntry): boolean {
  return !isBuiltIn && !place.load && !place.format && role !== 'service';
}

async function runInWorker(entry: SkillEntry, call: Call, memory: number): Promise<unknown> {
  entry.assertUsable();
  const pool = call.host.use(poolResource);
  const nesting = nestingSlot.get(call) ?? 0;
  nestingSlot.set(call, nesting + 1);
  try {
    const request = { memory, file: entry.place.real, nesting, signal: call.signal };
    return await pool.withWorker(request, (worker) => new RemoteCall(worker, entry, call).run());
  } finally {
    // Another attempt at this call starts from the same nonlocals.
    nestingSlot.set(call, nesting);
  }
}
