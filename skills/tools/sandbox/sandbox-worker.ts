// The thread in which sandboxed code runs, in QuickJS compiled to WebAssembly. The host ends it if it runs too long.

import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import variant from '@jitl/quickjs-wasmfile-release-sync';
import { newQuickJSWASMModuleFromVariant, newVariant, type QuickJSSyncVariant } from 'quickjs-emscripten-core';
import type { FromWorker, Outcome, ToWorker, WorkerData } from './protocol.js';
import { Realm } from './realm.js';

const pageBytes = 65_536;
/** The module does not start with less than 16 MiB. */
const leastPages = 256;
const mostRealms = 16;

const port = parentPort as MessagePort;
const post = (message: FromWorker): void => port.postMessage(message);

// This is how QuickJS learns the time zone. In the sandbox it is UTC, so that code gives the same result everywhere.
Date.prototype.getTimezoneOffset = () => 0;

// QuickJS's own memory limit misses some allocations, so the cap is on the memory that it lives in.
const maximum = Math.max(leastPages, Math.ceil((workerData as WorkerData).memoryBytes / pageBytes));
const wasmMemory = new WebAssembly.Memory({ initial: leastPages, maximum });
const quickjs = await newQuickJSWASMModuleFromVariant(
  newVariant(variant as unknown as QuickJSSyncVariant, { wasmMemory }),
);

/** The realms of repeatable code, least recently used first. Making one takes longer than most runs do. */
const kept = new Map<string, Realm>();
let running: { realm: Realm; keepAs: string | undefined } | undefined;

function start({ code, repeatable, input }: Extract<ToWorker, { type: 'run' }>): void {
  const onCall = (id: number, json: string): void => post({ type: 'call', id, json });
  const realm = (repeatable && kept.get(code)) || new Realm(quickjs, { code, repeatable }, onCall);
  if (repeatable) kept.delete(code);
  running = { realm, keepAs: repeatable ? code : undefined };
  realm.start(input);
}

function report({ realm, keepAs }: NonNullable<typeof running>): void {
  if (realm.outcome === undefined) {
    post({ type: 'idle', answered: realm.answered });
    return;
  }
  post({ type: 'done', json: realm.outcome });
  running = undefined;
  if (keepAs !== undefined && realm.isQuiet) kept.set(keepAs, realm);
  else realm.dispose();
  for (const [code, oldest] of kept) {
    if (kept.size <= mostRealms) break;
    kept.delete(code);
    oldest.dispose();
  }
}

port.on('message', (message: ToWorker) => {
  try {
    if (message.type === 'run') start(message);
    else running?.realm.answer(message.id, message.json);
    if (running) report(running);
  } catch (thrown) {
    const { name, message: text } = thrown as Error;
    const outOfMemory =
      /out of memory|out of bounds|^null$/.test(text) || wasmMemory.buffer.byteLength >= maximum * pageBytes;
    const outcome: Outcome = { error: { message: `${name}: ${text}`, outOfMemory, fatal: true } };
    post({ type: 'done', json: JSON.stringify(outcome) });
  }
});
