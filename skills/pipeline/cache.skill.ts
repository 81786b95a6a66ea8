// This skill is not on the public API, because its key covers all the code or the prompt that would
// run, which only the engine's loader knows.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { defineSlot, type Slot } from 'agent-apps';
import { isJson } from '#core/data';
import { digestOf } from '#core/digest';
import { parseDuration } from '#core/duration';
import { statOf } from '#core/files';
import { MiB } from '#core/limits';
import { asWritten } from '#kernel/cascade/interpolate';
import type { Call, Step } from '#kernel/context/context';
import { loadFunction } from '#kernel/discovery/load';
import { composePrompt } from './prompt-composer.js';
import { refusalWithin } from './refusals.js';

export const frontmatter = {
  name: 'cache',
  description: 'Answer a repeated call with its earlier result',
  metadata: {
    role: 'middleware',
    tags: ['transparent'],
    visibility: 'hidden',
    params: {
      type: 'object',
      properties: {
        ttl: {
          type: ['string', 'number'],
          pattern: '^([0-9]+|([0-9]+([.][0-9]+)? ?(ms|[smhdw]) ?)+)$',
          minimum: 0,
        },
      },
      additionalProperties: false,
    },
  },
};

interface CachedResult {
  expires: number;
  result?: unknown;
}

const maxResults = 100_000;
const maxBytes = 1024 * MiB;
/** The share of writes that also sweep the folder. A write of `largeBytes` always does. */
const sweepChance = 0.02;
const largeBytes = MiB;
/** A file that another process has just written does not have its expiry as its date yet. */
const sweepMarginMs = 60_000;

const uncacheableSlot: Slot<boolean> = defineSlot('agent-apps.cache', { scope: 'local' });

export default async function cache(
  ctx: Step,
  { ttl = '1h' }: { ttl?: string | number },
): Promise<unknown> {
  const { target } = ctx;
  const store = ctx.host.cache;
  const key = await keyOf(target);
  if (!key) return ctx.manager.next();
  const cached = store.read<CachedResult>('results', key);
  if (cached && Date.now() < cached.expires) return cached.result;

  const result = await ctx.manager.next();
  const survivesJson = result === undefined || isJson(result);
  // A model that was refused something would answer otherwise once it is allowed.
  if (survivesJson && !uncacheableSlot.get(target) && !refusalWithin(target)) {
    const expires = Date.now() + (parseDuration(ttl) ?? 0);
    store.write('results', key, { expires, result });
    markExpiry(store.fileOf('results', key), expires);
  }
  return result;
}

/** Says that the calls above this one have answered with more than their result. */
export function preventCaching({ parent }: Call): void {
  for (let ancestor = parent; ancestor; ancestor = ancestor.parent) {
    uncacheableSlot.set(ancestor, true);
  }
}

/**
 * The key is a digest of all that the result is known to depend on, so that no argument or secret
 * is stored in the clear.
 */
async function keyOf(call: Call): Promise<string | undefined> {
  const { entry, args, nonlocals } = call;
  if (!isJson(args) || call.start.turn?.earlier) return undefined;
  const implementation = await implementationOf(call);
  return digestOf([
    entry.source,
    entry.place.inline?.text,
    implementation,
    args,
    asWritten(call.config),
    nonlocals.identity,
    ...(call.attachments ?? []),
  ]);
}

/**
 * The code that would run, with what it imports; or the prompt, as far as it can be expanded
 * without an effect.
 */
async function implementationOf(call: Call): Promise<unknown> {
  const { entry, snapshot, host } = call;
  const delegate = call.setting('delegate');
  const skill = typeof delegate === 'string' ? await snapshot.resolve(delegate, entry) : entry;
  if (skill.place.format) return [skill.place.stamp, skill.place.part];
  if (skill.isModule) {
    await loadFunction(skill, host.modules);
    return host.modules.textsBehind(skill.place.real);
  }
  if (skill !== entry) return skill.body;
  const trial = call.fork(call.signal);
  trial.dryRun = true;
  return composePrompt(trial, { directives: call.setting('directives') !== false });
}

/** A file's date is set to its expiry, so that old files can be removed without being read. */
function markExpiry(file: string, expires: number): void {
  try {
    fs.utimesSync(file, new Date(), new Date(expires));
    const isLarge = fs.statSync(file).size >= largeBytes;
    if (isLarge || Math.random() <= sweepChance) sweep(dirname(file));
  } catch {
    // The cache may be unwritable, or cleared meanwhile.
  }
}

/** Removes the expired results, and then those that expire first until the rest fit the limits. */
function sweep(folder: string): void {
  const files = fs.readdirSync(folder).flatMap((name) => {
    const path = join(folder, name);
    const stats = statOf(path);
    return stats ? { path, expires: stats.mtimeMs, size: stats.size } : [];
  });
  let count = files.length;
  let bytes = files.reduce((sum, { size }) => sum + size, 0);
  for (const { path, expires, size } of files.sort((a, b) => a.expires - b.expires)) {
    const isExpired = expires < Date.now() - sweepMarginMs;
    if (!isExpired && count <= maxResults && bytes <= maxBytes) return;
    fs.rmSync(path, { force: true });
    count--;
    bytes -= size;
  }
}
