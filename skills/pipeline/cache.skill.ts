import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { defineSlot, type Slot } from 'agent-apps';
import { isJson } from '#core/data';
import { digestOf } from '#core/digest';
import { parseDuration } from '#core/duration';
import { statOf } from '#core/files';
import { asWritten } from '#kernel/cascade/interpolate';
import type { Call, Step } from '#kernel/context/context';
import { loadFunction } from '#kernel/discovery/load';
import { composePrompt } from './prompt-composer.js';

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

interface Stored {
  expires: number;
  result?: unknown;
}

export default async function cache(
  ctx: Step,
  { ttl = '1h' }: { ttl?: string | number },
): Promise<unknown> {
  const { target } = ctx;
  const store = ctx.host.cache;
  const key = await keyOf(target);
  if (!key) return ctx.manager.next();
  const stored = store.read<Stored>('results', key);
  if (stored && Date.now() < stored.expires) return stored.result;
  const result = await ctx.manager.next();
  if ((result === undefined || isJson(result)) && !uncacheableSlot.get(target)) {
    const expires = Date.now() + (parseDuration(ttl) ?? 0);
    store.write('results', key, { expires, result });
    sweep(store.fileOf('results', key), expires);
  }
  return result;
}

const uncacheableSlot: Slot<boolean> = defineSlot('agent-apps.cache', { scope: 'local' });

/** Says that the calls above this one have answered with more than their result. */
export function preventCaching({ parent }: Call): void {
  for (let above = parent; above; above = above.parent) uncacheableSlot.set(above, true);
}

/** A digest of all that the result is known to depend on, so that no argument or secret is stored in the clear. */
async function keyOf(call: Call): Promise<string | undefined> {
  const { entry, args, nonlocals } = call;
  if (!isJson(args)) return undefined;
  const text = await textsOf(call);
  return digestOf([
    entry.source,
    entry.place.inline?.text,
    text,
    args,
    asWritten(call.config),
    nonlocals.identity,
  ]);
}

/** The code that would run, with what it imports; or the prompt, as far as it can be expanded without an effect. */
async function textsOf(call: Call): Promise<unknown> {
  const { entry, snapshot, host } = call;
  const delegate = call.setting('delegate');
  const runs = typeof delegate === 'string' ? await snapshot.resolve(delegate, entry) : entry;
  if (runs.place.format) return [runs.place.stamp, runs.place.part];
  if (runs.isModule) {
    await loadFunction(runs, host.modules);
    return host.modules.textsBehind(runs.place.real);
  }
  if (runs !== entry) return runs.body;
  const trial = Object.assign(call.fork(call.signal), { dryRun: true });
  return composePrompt(trial, { directives: call.setting('directives') !== false });
}

/** A file's date is set to its expiry, so that now and then the old ones can be removed without being read. */
function sweep(file: string, expires: number): void {
  try {
    fs.utimesSync(file, new Date(), new Date(expires));
    if (Math.random() > 0.02) return;
    for (const other of fs.readdirSync(dirname(file)).map((name) => join(dirname(file), name))) {
      if ((statOf(other)?.mtimeMs ?? Infinity) < Date.now() - 60_000)
        fs.rmSync(other, { force: true });
    }
  } catch {
    // The cache may be unwritable, or cleared meanwhile.
  }
}
