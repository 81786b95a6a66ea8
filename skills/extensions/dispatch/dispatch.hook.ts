import { type CallEvent, type DispatchOptions, SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import type { Call, Start } from '#kernel/context/context';
import { dispatch, mayStream } from './dispatch.js';

/** What `ctx.manager.dispatch` does once the kernel has made the start of a run. */
export default function admit(
  ref: string,
  args: Data,
  options: DispatchOptions,
  start: Start,
): Promise<unknown> {
  const { identity, gateway, nonlocals, onEvent } = options;
  if (identity !== undefined && typeof identity !== 'string') {
    throw new SkillError('INVALID_ARGS', `identity must be text, not ${typeof identity}`);
  }
  let streams = false;
  const prepare = (call: Call): void => {
    streams = mayStream(call);
  };
  const forward = (event: CallEvent): void => {
    if (event.type !== 'text' || streams) onEvent?.(event);
  };
  const caller = { identity, gateway, nonlocals };
  return dispatch(ref, args, caller, { ...start, prepare, onEvent: forward });
}
