import { isDeepStrictEqual } from 'node:util';
import { type Schema, type SkillError, toText } from 'agent-apps';
import { type Data, toJson, tryJson } from '#core/data';
import { messageOf } from '#core/errors';
import { listFaults } from '#core/faults';
import { shorten } from '#core/text';
import type { Host } from '#kernel/context/host';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';
import { diffOf } from '../diff.js';
import type { CannedCall } from './script.js';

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

const cannedCallSchema = {
  type: 'object',
  properties: {
    skill: { type: 'string' },
    args: { type: 'object' },
    result: {},
    error: { type: 'string' },
  },
  required: ['skill'],
  additionalProperties: false,
};

const examplesSchema = {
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
      calls: { type: 'array', items: cannedCallSchema },
      inputs: { type: 'object', additionalProperties: { type: 'string' } },
    },
    // A misspelt `result` would make an example that cannot fail.
    additionalProperties: false,
  },
};

/** How much of a value a message shows. */
const maxShownLength = 200;

/** A skill's examples. Throws if they are not well formed. */
export function examplesOf(entry: SkillEntry, host: Host): Example[] {
  const { examples = [] } = entry.metadata;
  if (examples === null) return [];
  // Other runtimes use this key for other things.
  if (entry.isPortable && !Array.isArray(examples)) return [];
  const validate = host.validators.for(examplesSchema, 'input');
  const { value, faults } = validate(examples as Example[]);
  if (!faults) return value;
  const details = listFaults(faults, (path) => `examples${path}`);
  throw invalidSkill(entry.source, 'examples', `The examples are not valid:\n${details}`);
}

export function nameOf(example: Example): string {
  return example.name ?? shorten(toJson(example.args), 70);
}

/** Whether two results are the same as JSON. */
export function isSame(a: unknown, b: unknown): boolean {
  return isDeepStrictEqual(toComparable(a), toComparable(b));
}

function toComparable(result: unknown): unknown {
  // Space around a text does not count, as models and YAML both add it.
  if (typeof result === 'string') return result.trim();
  return tryJson(toJson(result ?? null));
}

/** How an outcome falls short of an example. `judge` is left to the caller. */
export function mismatchOf(example: Example, actual: Actual, host: Host): Mismatch | undefined {
  if ('error' in actual) return errorMismatch(example.error, actual.error);
  const { value } = actual;
  if (example.error) {
    return { message: `expected ${example.error}, but it returned ${showResult(value)}` };
  }
  if ('result' in example && !isSame(example.result, value)) {
    return resultMismatch(example.result, value);
  }
  if (example.matches) return schemaMismatch(example.matches, value, host);
  return undefined;
}

function errorMismatch(expectedCode: string | undefined, error: SkillError): Mismatch | undefined {
  if (error.code === expectedCode) return undefined;
  const failure = `it failed with ${error.code}: ${error.message}`;
  return { message: expectedCode ? `expected ${expectedCode}, but ${failure}` : failure };
}

function resultMismatch(expected: unknown, actual: unknown): Mismatch {
  const areTexts = typeof expected === 'string' && typeof actual === 'string';
  const inFull = (value: unknown): string => (areTexts ? String(value) : toJson(value, 2));
  const inBrief = (value: unknown): string => shorten(toJson(value), maxShownLength);
  return {
    message: `expected ${inBrief(expected)}, got ${inBrief(actual)}`,
    diff: diffOf(inFull(expected), inFull(actual), { from: 'expected', to: 'actual' }),
  };
}

function schemaMismatch(schema: Schema, value: unknown, host: Host): Mismatch | undefined {
  try {
    const { faults } = host.validators.for(schema, 'output')(value);
    if (!faults) return undefined;
    return { message: `${showResult(value)} does not match:\n${listFaults(faults)}` };
  } catch (error) {
    return { message: `matches is not a valid JSON Schema: ${messageOf(error)}` };
  }
}

function showResult(value: unknown): string {
  return shorten(toText(value) || 'nothing', maxShownLength);
}
