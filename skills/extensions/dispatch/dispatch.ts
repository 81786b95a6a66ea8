import { type Data, own, textsOf } from '#core/data';
import { leavesAnswerAlone } from '#kernel/cascade/planner';
import type { Call, Start } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { type Gateway, gatewaySlot } from '../../tools/gateway/index.js';
import { assumeRole, matchesIdentity, roleOf } from './roles.js';

/** Whoever has sent a message to a transport. */
export interface Caller {
  /** Only if it has been proved. */
  identity?: string;
  gateway?: Gateway;
  /** The gateway itself sees to it that only the owner answers the owner's questions. */
  reachesOwner?: boolean;
  /** What the skill is told of the message, such as `request`. */
  nonlocals?: Data;
}

/**
 * Calls a skill for a caller, as a run of its own and under the caller's role. Every transport
 * takes this way.
 */
export function dispatch(
  ref: string | SkillEntry,
  args: Data,
  caller: Caller,
  start: Pick<
    Start,
    'host' | 'requester' | 'signal' | 'onEvent' | 'includesMiddleware' | 'prepare'
  >,
): Promise<unknown> {
  const { identity, gateway, nonlocals } = caller;
  const { snapshot } = start.host;
  const role = roleOf(identity, snapshot, start.host);
  const prepare = (call: Call): void => {
    start.prepare?.(call);
    Object.assign(call.nonlocals, nonlocals);
    if (identity !== undefined) call.nonlocals.identity = identity;
    if (gateway) {
      gatewaySlot.set(call, caller.reachesOwner ? gateway : guarded(gateway, identity, call));
    }
    if (role) assumeRole(role, call);
  };
  // The fields are listed, because a spread takes as long as the rest of a small call.
  const { host, requester, signal, onEvent, includesMiddleware } = start;
  return invoke(ref, args, {
    host,
    requester,
    signal,
    onEvent,
    includesMiddleware,
    isRemote: true,
    callerLayer: role?.callerLayer,
    prepare,
  });
}

/** Whether someone may answer for the owner. */
export function isApprover(identity: string | undefined, { project }: Snapshot): boolean {
  const approvers = textsOf(own(project.metadata.trust, 'approvers'));
  return identity !== undefined && approvers.some((pattern) => matchesIdentity(pattern, identity));
}

/** Keeps the owner's questions from a caller who is not an approver. */
function guarded(gateway: Gateway, identity: string | undefined, { host }: Call): Gateway {
  return {
    send: (text) => gateway.send(text),
    async ask(question) {
      if (question.forOwner && !isApprover(identity, host.snapshot)) return undefined;
      return gateway.ask(question);
    },
  };
}

/**
 * The user's middleware may change an answer, and then the model's own words must not reach the
 * caller.
 */
export function mayStream({ plan }: Call): boolean {
  return leavesAnswerAlone(plan);
}
