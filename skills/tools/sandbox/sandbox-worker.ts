// The thread in which sandboxed code runs, in QuickJS compiled to WebAssembly. The host ends it if
// it runs too long.

import fs from 'node:fs';
import { join } from 'node:path';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import variant from '@jitl/quickjs-wasmfile-release-sync';
import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSSyncVariant,
  type QuickJSWASMModule,
} from 'quickjs-emscripten-core';
import type { FromWorker, Outcome, ToWorker, WorkerData } from './protocol.js';
import { Realm } from './realm.js';

const pageBytes = 65_536;
/** The module does not start with less than 16 MiB. */
const minPages = 256;
const maxCachedRealms = 16;

const port = parentPort as MessagePort;
const post = (message: FromWorker): void => port.postMessage(message);

// This is how QuickJS learns the time zone. In the sandbox it is UTC, so that code gives the same
// result everywhere.
Date.prototype.getTimezoneOffset = () => 0;

const { memoryBytes, isShortLived } = workerData as WorkerData;
// V8 soon starts to optimise QuickJS, and a process cannot exit before that is done, 130 ms later.
// In a command, that is put off until the code has computed for long enough to gain by it.
if (isShortLived) {
  process.getBuiltinModule('node:v8').setFlagsFromString('--wasm-tiering-budget=2000000000');
}

// QuickJS's own memory limit misses some allocations, so the cap is on the memory that it lives in.
const maximum = Math.max(minPages, Math.ceil(memoryBytes / pageBytes));
const wasmMemory = new WebAssembly.Memory({ initial: minPages, maximum });
const wasmModule = new WebAssembly.Module(fs.readFileSync(join(__dirname, 'quickjs.wasm')));
let quickjs: QuickJSWASMModule;

/** Memory grows in steps, and the one that failed may have been a large one. */
const isFull = (): boolean => wasmMemory.buffer.byteLength >= 0.8 * maximum * pageBytes;

/**
 * The realms of repeatable code, least recently used first. Making one takes longer than most runs
 * do.
 */
const cachedRealms = new Map<string, Realm>();

interface Run {
  realm: Realm;
  /** Only repeatable code has one. */
  cacheKey: string | undefined;
}

let running: Run | undefined;

function start({ code, repeatable, input }: Extract<ToWorker, { type: 'run' }>): void {
  const onCall = (id: number, json: string): void => post({ type: 'call', id, json });
  const cached = repeatable ? cachedRealms.get(code) : undefined;
  if (cached) cachedRealms.delete(code);
  const realm = cached ?? new Realm(quickjs, { code, repeatable }, onCall);
  running = { realm, cacheKey: repeatable ? code : undefined };
  realm.start(input);
}

function report({ realm, cacheKey }: Run): void {
  if (realm.outcome === undefined) {
    post({ type: 'idle', answered: realm.answered });
    return;
  }
  const failed = realm.outcome.startsWith('{"error"');
  // The guest cannot always tell whether it ran out of memory. That is the last key of its error.
  const json = failed ? realm.outcome.replace(/"perhaps"\}\}$/, `${isFull()}}}`) : realm.outcome;
  post({ type: 'done', json });
  running = undefined;
  // QuickJS cannot be tidied up once it has run out of memory. The host ends this worker.
  const isOutOfMemory = failed && json.endsWith('true}}');
  if (isOutOfMemory) return;
  if (cacheKey !== undefined && realm.isQuiet) cachedRealms.set(cacheKey, realm);
  else realm.dispose();
  evictOldRealms();
}

function evictOldRealms(): void {
  for (const [code, oldest] of cachedRealms) {
    if (cachedRealms.size <= maxCachedRealms) break;
    cachedRealms.delete(code);
    oldest.dispose();
  }
}

function onMessage(message: ToWorker): void {
  try {
    if (message.type === 'run') start(message);
    else running?.realm.answer(message.id, message.json);
    if (running) report(running);
  } catch (thrown) {
    const { name, message: text } = thrown as Error;
    const outOfMemory = /out of memory|out of bounds|^null$/.test(text) || isFull();
    const outcome: Outcome = { error: { message: `${name}: ${text}`, outOfMemory, fatal: true } };
    post({ type: 'done', json: JSON.stringify(outcome) });
  }
}

const cappedVariant = newVariant(variant as unknown as QuickJSSyncVariant, {
  wasmMemory,
  wasmModule,
});
newQuickJSWASMModuleFromVariant(cappedVariant).then((loaded) => {
  quickjs = loaded;
  port.on('message', onMessage);
});
