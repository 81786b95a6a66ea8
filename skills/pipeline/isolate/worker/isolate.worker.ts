// The program of a worker: it runs the calls that the runtime sends it, one at a time.
import { AsyncLocalStorage } from 'node:async_hooks';
import { join } from 'node:path';
import type { Writable } from 'node:stream';
import { Worker } from 'node:worker_threads';
import { SkillError } from 'agent-apps';
import { Cache } from '#core/cache';
import { packageFolder } from '#kernel/discovery/library';
import { loadFailure, missingFunction } from '#kernel/discovery/load';
import { exitError } from '#kernel/modules/exit';
import { toFailure } from '#kernel/modules/failure';
import { ModuleLoader } from '#kernel/modules/loader';
import { type Packed, pack, packError, unpackError } from '../packing.js';
import type { Job, Outcome, ToWorker, WorkerSettings } from '../protocol.js';
import { slotClosers, workerApi } from './api.js';
import { listen, send } from './channel.js';
import { pendingRequests, WorkerContext } from './context.js';

const settings: WorkerSettings = JSON.parse(process.argv[2] as string);
const cache = new Cache(settings.cacheFolder, settings.cacheVersion);
const modules = new ModuleLoader(cache, workerApi, (file, doubt) =>
  send({ type: 'log', level: 'warn', text: `${file}: ${doubt}` }),
);
const exit = process.exit.bind(process);
let current: WorkerContext | undefined;
/** The call that has started the code which is running, even if that call has ended. */
const origins = new AsyncLocalStorage<WorkerContext>();
let isClosing = false;

watchMemory();
takeOverProcess();
const events = listen(onMessage).on('close', () => exit());
const ownResourceCount = resourceCount();

function onMessage(message: ToWorker): void {
  // Unless this pipe is let go of, Node never finds that the skill has nothing left to do.
  events.unref();
  switch (message.type) {
    case 'run':
      run(message.job);
      break;
    case 'answer':
      pendingRequests.get(message.id)?.settle(message.outcome);
      pendingRequests.delete(message.id);
      break;
    case 'event':
      pendingRequests.get(message.id)?.onEvent?.(message.event);
      break;
    case 'abort':
      current?.abort(unpackError(message.reason));
      break;
    case 'close':
      isClosing = true;
      closeSlots();
      break;
  }
}

async function run(job: Job): Promise<void> {
  const ctx = new WorkerContext(job);
  current = ctx;
  let outcome: Outcome;
  let blamed: (number | string)[] = [];
  try {
    const skill = await load(job.code);
    outcome = { value: packResult(await origins.run(ctx, skill, ctx, ctx.args)) };
  } catch (thrown) {
    outcome = { error: packError(toFailure(thrown, modules, { signal: ctx.signal })) };
    blamed = ctx.blamedFor(thrown);
  }
  current = undefined;
  const hasLeftovers = slotClosers.size > 0 || resourceCount() > ownResourceCount;
  send({ type: 'done', outcome, changes: ctx.end(), blamed, hasLeftovers });
}

/**
 * The timers, connections and requests that keep this process going, but for the runtime's pipe.
 */
function resourceCount(): number {
  events.unref();
  return process.getActiveResourcesInfo().length;
}

async function closeSlots(): Promise<void> {
  for (const close of [...slotClosers.values()].reverse()) await close();
}

async function load(code: Job['code']): Promise<(...args: unknown[]) => unknown> {
  modules.dropChanged();
  const exports = await modules.load(code.file, code.inlineText).catch((thrown) => {
    throw loadFailure(thrown, code, modules);
  });
  if (typeof exports.default !== 'function') throw missingFunction(code);
  return exports.default as (...args: unknown[]) => unknown;
}

function packResult(result: unknown): Packed {
  try {
    return pack(result, 'The result');
  } catch (error) {
    if (!(error instanceof SkillError)) throw error;
    throw new SkillError('INVALID_RESULT', error.message, { hint: error.hint });
  }
}

/** V8 caps its heap alone. Another thread watches the rest, such as buffers. */
function watchMemory(): void {
  const script = join(packageFolder, 'dist', 'memory-watch.cjs');
  new Worker(script, { workerData: settings.maxResidentBytes, execArgv: [] }).unref();
}

function takeOverProcess(): void {
  forwardWrites(process.stdout, 1);
  forwardWrites(process.stderr, 2);
  const stdout = {
    write: (text: string) => send({ type: 'console', text }),
  } as unknown as Writable;
  globalThis.console = new console.Console({ stdout, ignoreErrors: false });
  process.exit = (code) => {
    const error = exitError(code);
    if (!isFromEndedCall()) crash(error);
    throw error;
  };
  process.on('uncaughtException', (thrown) => {
    const error = toFailure(thrown, modules);
    if (!isFromEndedCall()) crash(error);
    const text = `An earlier call failed after its result: ${error.message}`;
    send({ type: 'log', level: 'warn', text });
  });
  process.on('beforeExit', () => {
    if (isClosing && !current) exit();
    events.ref();
    if (current && pendingRequests.size === 0) send({ type: 'idle' });
  });
}

/** On the same pipe as the result, a skill's output is sure to arrive before it. */
function forwardWrites(stream: NodeJS.WriteStream, fd: 1 | 2): void {
  stream._writev = undefined;
  stream._write = (chunk: Buffer | string, encoding, done) => {
    const bytes = typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk;
    send({ type: 'output', fd, bytes });
    done();
  };
}

/** Such a fault must not end the call that the worker has gone on to. */
function isFromEndedCall(): boolean {
  const origin = origins.getStore();
  return current !== undefined && origin !== undefined && origin !== current;
}

function crash(error: SkillError): void {
  try {
    send({ type: 'crash', error: packError(error) });
  } finally {
    exit(1);
  }
}
