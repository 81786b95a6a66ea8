import type { Data } from '#core/data';
import type { Call, Start } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import { paced } from '#kernel/context/pacing';
import type { SkillEntry } from '#kernel/discovery/entry';
import { isName } from '#kernel/discovery/refs';
import { refusalWithin } from '../../pipeline/refusals.js';
import { rowRequester } from './access.js';
import type { RowRunner } from './row.js';

/** What is called for each row. */
export interface Mapping {
  ref: string;
  entry: SkillEntry;
  /** The arguments that every row has, unless it has its own of the same name. */
  sharedArgs: Data;
}

export function rowStart(ctx: Call): Start {
  return { host: ctx.host, parent: ctx, requester: rowRequester(ctx), takesOverrides: !ctx.parent };
}

/** Runs each row in this process, as a call within the batch's own run. */
export function localRunner(ctx: Call, { ref, entry, sharedArgs }: Mapping): RowRunner {
  const start = rowStart(ctx);
  // A name's plan is cached, which makes it the quickest way to a skill.
  const skill = isName(ref) ? ref : entry;
  return {
    run({ args, callArgs = args, attachment }) {
      let call: Call;
      const prepare = (started: Call): void => {
        call = started;
      };
      const turn = attachment && { attachments: [attachment] };
      const answer = invoke(skill, { ...sharedArgs, ...callArgs }, { ...start, turn, prepare });
      return paced(answer).then((result) => {
        const refusal = refusalWithin(call);
        if (refusal?.failsRun) throw refusal.error;
        return result;
      });
    },
  };
}
