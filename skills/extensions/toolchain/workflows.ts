import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { assertValid } from '#kernel/formats/source';
import { openWorkflow, type Workflow } from '#kernel/formats/workflow';

/**
 * Opens a workflow file, and throws if it has errors. With `fatalCode`, only errors of that code
 * throw, and any others give a warning.
 */
export async function openValidWorkflow(
  entry: SkillEntry,
  { snapshot, host, cwd, log }: Call,
  fatalCode?: string,
): Promise<Workflow> {
  const workflow = await openWorkflow(entry, snapshot.catalog, host);
  const diagnostics = (await workflow.format.check?.(workflow.source)) ?? [];
  const fatal = diagnostics.filter(({ code }) => !fatalCode || code === fatalCode);
  assertValid(fatal, workflow.source, cwd);
  if (diagnostics.some(({ severity }) => severity === 'error')) {
    log.warn(`${entry.name} has errors. Run skill-check to see them`);
  }
  return workflow;
}
