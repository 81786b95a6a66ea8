// `-c`: the call that goes on with an earlier conversation.
import { hooks } from 'agent-apps:library';
import type { Override } from '../cascade/overrides.js';
import type { Call } from '../context/context.js';
import type { Host } from '../context/host.js';
import { contextFor } from '../context/invoke.js';
import type { Transcript } from '../context/turn.js';
import type { Data } from '../core/data.js';
import { SkillError } from '../core/skill-error.js';
import type { SkillEntry } from '../discovery/entry.js';
import type { Flags } from './flags.js';
import type { Request } from './request.js';

/** A conversation that has been kept with its run, and the call that it belongs to. */
export interface KeptConversation {
  run: string;
  entry: SkillEntry;
  args: Data;
  /** What `--config` and `-m` had set. */
  overrides: Override[];
  transcript: Transcript;
}

/** Without a run, it is the last one that a person has had, with this skill or with any. */
export type FindConversation = (
  ctx: Call,
  filter: { run?: string; skill?: string },
) => Promise<KeptConversation>;

const wholeRunId = /^[0-9a-f]{12}$/;
/** By itself this might be a message, such as a commit's id, so it counts only before one. */
const startOfRunId = /^[0-9a-f]{6,12}$/;

/** `request` is the line as it was read for `skill`, or with no skill as more of the message. */
export async function followUpRequest(
  request: Request,
  skill: SkillEntry | undefined,
  flags: Flags,
  host: Host,
): Promise<Request> {
  const { arguments: words, stdin, ...otherArgs } = request.args;
  assertOnlyMessage(otherArgs, flags);
  const idPattern = words === undefined ? wholeRunId : startOfRunId;
  const namesRun = flags.run === undefined && idPattern.test(String(flags.followUp));
  const run = namesRun ? flags.followUp : flags.run;
  const said = namesRun ? [words] : [flags.followUp, words];
  const followUp = [said.filter(Boolean).join(' '), stdin].filter(Boolean).join('\n\n');
  if (followUp.trim() === '') {
    throw new SkillError('INVALID_ARGS', '-c needs a message: agent-apps -c "And then?"');
  }

  const { snapshot } = host;
  await snapshot.read();
  const find = (await hooks.conversation()).default as FindConversation;
  const kept = await find(contextFor(request.entry, snapshot, host), { run, skill: skill?.name });
  // What is given now comes later, and so wins.
  host.overrides.unshift(...kept.overrides);
  snapshot.forgetSettings();
  host.logger.log('info', kept.entry.name, `Going on from the run ${kept.run}`);
  const turn = { earlier: kept.transcript, followUp };
  return { entry: kept.entry, args: kept.args, faults: request.faults, turn };
}

function assertOnlyMessage(otherArgs: Data, flags: Flags): void {
  if (flags.task !== undefined) {
    throw new SkillError(
      'INVALID_ARGS',
      '-p starts a conversation and -c goes on with one: give one',
    );
  }
  const [name] = Object.keys(otherArgs);
  if (name === undefined) return;
  const message = `-c goes on with the arguments that the conversation began with, and takes no --${name}`;
  throw new SkillError('INVALID_ARGS', message, { hint: 'Put the whole message in quotes.' });
}
