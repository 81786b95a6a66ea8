import { isDeepStrictEqual } from 'node:util';
import { type Schema, SkillError, toText } from 'agent-apps';
import { type Data, isMap, own, toJson, tryJson } from '#core/data';
import { messageOf } from '#core/errors';
import { listFaults } from '#core/faults';
import { shorten } from '#core/text';
import type { Host } from '#kernel/context/host';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';
import { diffOf } from '../diff.js';

/** A call that a skill should make, with its canned answer. */
export interface CannedCall {
  skill: string;
  args?: Data;
  result?: unknown;
  /** It fails, with this message. */
  error?: string;
}

export interface Example {
  name?: string;
  args: Data;
  result?: unknown;
  matches?: Schema;
  judge?: string;
  error?: string;
  calls?: CannedCall[];
  /** What directives give, by how they are written. Only a compile uses these. */
  inputs?: Record<string, string>;
}

/** How a call has ended. */
export type Actual = { value: unknown } | { error: SkillError };

export interface Mismatch {
  message: string;
  diff?: string;
}

const canned = {
  skill: { type: 'string' },
  args: { type: 'object' },
  result: {},
  error: { type: 'string' },
};
const schema = {
  type: 'array',
  items: {
    type: 'object',
    properties: {
      name: { type: 'string' },
      description: { type: 'string' },
      args: { type: 'object', default: {} },
      result: {},
      matches: { type: 'object' },
      judge: { type: 'string' },
      error: { type: 'string' },
      calls: {
        type: 'array',
        items: {
          type: 'object',
          properties: canned,
          required: ['skill'],
          additionalProperties: false,
        },
      },
      inputs: { type: 'object', additionalProperties: { type: 'string' } },
    },
    // A misspelt `result` would make an example that cannot fail.
    additionalProperties: false,
  },
};

/** A skill's examples. Throws if they are not well formed. */
export function examplesOf(entry: SkillEntry, host: Host): Example[] {
  const { examples = [] } = entry.metadata;
  if (examples === null || (entry.isPortable && !Array.isArray(examples))) return [];
  const { value, faults } = host.validators.for(schema, 'input')(examples as Example[]);
  if (!faults) return value;
  throw invalidSkill(
    entry.source,
    'examples',
    `The examples are not valid:\n${listFaults(faults, (path) => `examples${path}`)}`,
  );
}

export function nameOf(example: Example): string {
  return example.name ?? shorten(toJson(example.args), 70);
}

/** Whether two results are the same as JSON. Space around a text does not count, as models and YAML both add it. */
export function isSame(a: unknown, b: unknown): boolean {
  const plain = (value: unknown): unknown =>
    typeof value === 'string' ? value.trim() : value === undefined ? null : tryJson(toJson(value));
  return isDeepStrictEqual(plain(a), plain(b));
}

/** How an outcome falls short of an example. `judge` is left to the caller. */
export function mismatchOf(example: Example, actual: Actual, host: Host): Mismatch | undefined {
  if ('error' in actual) {
    const { code, message } = actual.error;
    return code === example.error
      ? undefined
      : {
          message: `${example.error ? `expected ${example.error}, but it` : 'it'} failed with ${code}: ${message}`,
        };
  }
  const shown = shorten(toText(actual.value) || 'nothing', 200);
  if (example.error) return { message: `expected ${example.error}, but it returned ${shown}` };
  if ('result' in example && !isSame(example.result, actual.value)) {
    const areTexts = typeof example.result === 'string' && typeof actual.value === 'string';
    const [expected, got] = [example.result, actual.value].map((value) =>
      areTexts ? String(value) : toJson(value, 2),
    );
    return {
      message: `expected ${shorten(toJson(example.result), 200)}, got ${shorten(toJson(actual.value), 200)}`,
      diff: diffOf(expected ?? '', got ?? '', ['expected', 'actual']),
    };
  }
  try {
    const faults =
      example.matches && host.validators.for(example.matches, 'output')(actual.value).faults;
    return faults && { message: `${shown} does not match:\n${listFaults(faults)}` };
  } catch (error) {
    return { message: `matches is not a valid JSON Schema: ${messageOf(error)}` };
  }
}

/** The canned calls of one run of an example. */
export class Script {
  private readonly made = new Set<CannedCall>();
  /** The first call that the example does not list. It is remembered, since the skill may catch the error. */
  private stray: string | undefined;

  constructor(private readonly calls: CannedCall[] = []) {}

  lists(skill: string): boolean {
    return this.calls.some((call) => call.skill === skill);
  }

  /** Like calls are answered in order, and the last of them again. */
  answer(skill: string, args: unknown): unknown {
    const fitting = this.calls.filter(
      (call) => call.skill === skill && includes(args, call.args ?? {}),
    );
    const call = fitting.find((other) => !this.made.has(other)) ?? fitting.at(-1);
    if (!call)
      throw this.refuse(
        `it called ${skill} with ${shorten(toJson(args), 200)}, which the example does not list`,
      );
    this.made.add(call);
    if (call.error !== undefined) throw new SkillError('FAILED', call.error);
    return structuredClone(call.result);
  }

  refuse(why: string): SkillError {
    this.stray ??= why;
    return new SkillError('DENIED', why);
  }

  get fault(): string | undefined {
    const missed = this.calls.find((call) => !this.made.has(call));
    return (
      this.stray ?? (missed && `it did not call ${missed.skill} with ${toJson(missed.args ?? {})}`)
    );
  }

  get hasStrayed(): boolean {
    return this.stray !== undefined;
  }
}

/** An example need only give the arguments that it cares about. */
function includes(given: unknown, wanted: unknown): boolean {
  if (!isMap(wanted)) return isDeepStrictEqual(given, wanted);
  return Object.entries(wanted).every(([key, value]) => includes(own(given, key), value));
}
