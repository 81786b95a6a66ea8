import { isDeepStrictEqual } from 'node:util';
import { SkillError } from 'agent-apps';
import { type Data, isMap, own, toJson } from '#core/data';
import { shorten } from '#core/text';

/** A call that a skill should make, with its canned answer. */
export interface CannedCall {
  skill: string;
  args?: Data;
  result?: unknown;
  /** The call fails, with this message. */
  error?: string;
}

/** The canned calls of one run of an example. */
export class Script {
  private readonly answered = new Set<CannedCall>();
  /** Why the first call was refused. It is remembered, since the skill may catch the error. */
  private firstRefusal: string | undefined;

  constructor(private readonly calls: CannedCall[] = []) {}

  /** Whether the skill has made a call that the example does not allow. */
  get hasStrayed(): boolean {
    return this.firstRefusal !== undefined;
  }

  /** The first call that was refused, or else the first that the skill has failed to make. */
  get fault(): string | undefined {
    if (this.hasStrayed) return this.firstRefusal;
    const missed = this.calls.find((call) => !this.answered.has(call));
    if (!missed) return undefined;
    return `it did not call ${missed.skill} with ${toJson(missed.args ?? {})}`;
  }

  lists(skill: string): boolean {
    return this.calls.some((call) => call.skill === skill);
  }

  /** When several canned calls match, they answer in turn, and then the last keeps answering. */
  answer(skill: string, args: unknown): unknown {
    const matching = this.calls.filter(
      (call) => call.skill === skill && includes(args, call.args ?? {}),
    );
    const next = matching.find((call) => !this.answered.has(call)) ?? matching.at(-1);
    if (!next) {
      const shownArgs = shorten(toJson(args), 200);
      throw this.refuse(`it called ${skill} with ${shownArgs}, which the example does not list`);
    }
    this.answered.add(next);
    if (next.error !== undefined) throw new SkillError('FAILED', next.error);
    return structuredClone(next.result);
  }

  /** Notes a call that is not allowed, and gives the error to throw at the skill. */
  refuse(reason: string): SkillError {
    this.firstRefusal ??= reason;
    return new SkillError('DENIED', reason);
  }
}

/** An example need only give the arguments that it cares about. */
function includes(actual: unknown, expected: unknown): boolean {
  if (!isMap(expected)) return isDeepStrictEqual(actual, expected);
  return Object.entries(expected).every(([key, value]) => includes(own(actual, key), value));
}
