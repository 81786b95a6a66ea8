import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { assertValid } from '#kernel/formats/source';
import { openWorkflow, type Workflow } from '#kernel/formats/workflow';

/** The file with its format, if it is in one. Throws if it has errors, or with `only` errors of that code. */
export async function validWorkflowOf(
  entry: SkillEntry,
  { snapshot, host, cwd, log }: Call,
  only?: string,
): Promise<Workflow | undefined> {
  if (!entry.place.format) return undefined;
  const workflow = await openWorkflow(entry, snapshot.catalog, host);
  const diagnostics = (await workflow.format.check?.(workflow.source)) ?? [];
  assertValid(
    diagnostics.filter(({ code }) => !only || code === only),
    workflow.source,
    cwd,
  );
  if (diagnostics.some(({ severity }) => severity === 'error'))
    log.warn(`${entry.name} has errors. Run skill-check to see them`);
  return workflow;
}
