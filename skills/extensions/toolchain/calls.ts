// The toolchain looks at skills, and tries them out, in ways that an ordinary call does not.
import type { Data } from '#core/data';
import type { Plan } from '#kernel/cascade/planner';
import type { Call } from '#kernel/context/context';
import { createCall } from '#kernel/context/invoke';
import type { Span } from '#kernel/context/run';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';

/** A call that is never run. It gives access to a skill's settings, schemas and directives. */
export function createIdleCall(plan: Plan, args: Data, parent: Call): Call {
  const { host, snapshot } = parent;
  return createCall(plan, args, { host, parent, requester: { kind: 'code' } }, snapshot);
}

/**
 * Whether a middleware is one of the runtime's own steps, or has taken the place of one. A trial
 * run leaves out the project's other middleware, but never the project's version of `trust`.
 */
export function isStandardStep(middleware: SkillEntry, { catalog }: Snapshot): boolean {
  return middleware.isBuiltIn || catalog.shadowedBy(middleware).some(({ isBuiltIn }) => isBuiltIn);
}

/** Tells `onEnd` of the end of each call that starts from now on in the same run. */
export function watchLaterCalls(
  { span }: Call,
  purpose: string,
  onEnd: (span: Span) => void,
): void {
  const firstId = span.run.nextId;
  const end = (ended: Span): void => {
    if (ended.id >= firstId) onEnd(ended);
  };
  span.run.record(`${purpose} ${firstId}`, { begin: () => {}, end }, span);
}
