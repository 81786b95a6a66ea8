// The thread in which sandboxed code runs, in QuickJS compiled to WebAssembly. The host ends it if it runs too long.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import variant from '@jitl/quickjs-wasmfile-release-sync';
import {
  newQuickJSWASMModuleFromVariant,
  newVariant,
  type QuickJSContext,
  type QuickJSHandle,
  type QuickJSSyncVariant,
  Scope,
} from 'quickjs-emscripten-core';
import { guest } from './guest.js';
import type { FromWorker, Outcome, ToWorker, WorkerData } from './protocol.js';

const pageBytes = 65_536;
/** The module does not start with less than 16 MiB. */
const leastPages = 256;
const stackBytes = 512 * 1024;

const port = parentPort as MessagePort;
const post = (message: FromWorker): void => port.postMessage(message);

// QuickJS's own memory limit misses some allocations, so the cap is on the memory that it lives in.
const maximum = Math.max(leastPages, Math.ceil((workerData as WorkerData).memoryBytes / pageBytes));
const wasmMemory = new WebAssembly.Memory({ initial: leastPages, maximum });
const quickjs = await newQuickJSWASMModuleFromVariant(
  newVariant(variant as unknown as QuickJSSyncVariant, { wasmMemory }),
);

/** One run, in a context of its own. */
class Run {
  private readonly scope = new Scope();
  private readonly vm: QuickJSContext = this.scope.manage(quickjs.newContext());
  private readonly entries: QuickJSHandle;
  private answered = 0;
  private outcome: string | undefined;

  constructor() {
    const { vm, scope } = this;
    vm.runtime.setMaxStackSize(stackBytes);
    const send = vm.newFunction('send', (id, json) => {
      if (vm.getNumber(id) === 0) this.outcome = vm.getString(json);
      else post({ type: 'call', id: vm.getNumber(id), json: vm.getString(json) });
    });
    const create = scope.manage(vm.unwrapResult(vm.evalCode(guest)));
    this.entries = scope.manage(vm.unwrapResult(vm.callFunction(create, vm.undefined, scope.manage(send))));
  }

  start(code: string, args: string): void {
    const { vm, scope } = this;
    const module = scope.manage(vm.unwrapResult(vm.evalCode(code, 'code.js', { type: 'module' })));
    this.enter('start', module, scope.manage(vm.newString(args)));
  }

  answer(id: number, json: string): void {
    this.answered++;
    if (this.outcome !== undefined) return;
    Scope.withScope((scope) =>
      this.enter('answer', scope.manage(this.vm.newNumber(id)), scope.manage(this.vm.newString(json))),
    );
  }

  /** Tells the host how things stand. True if the run is over. */
  report(): boolean {
    post(this.outcome === undefined ? { type: 'idle', answered: this.answered } : { type: 'done', json: this.outcome });
    if (this.outcome !== undefined) this.scope.dispose();
    return this.outcome !== undefined;
  }

  private enter(name: string, ...args: QuickJSHandle[]): void {
    const { vm } = this;
    vm.unwrapResult(vm.callMethod(this.entries, name, args)).dispose();
    // Work that is still queued when the result is in is dropped with the context.
    while (this.outcome === undefined && vm.runtime.hasPendingJob()) vm.unwrapResult(vm.runtime.executePendingJobs(1));
  }
}

let run: Run | undefined;

port.on('message', (message: ToWorker) => {
  try {
    if (message.type === 'run') {
      run = new Run();
      run.start(message.code, message.args);
    } else run?.answer(message.id, message.json);
    if (run?.report()) run = undefined;
  } catch (thrown) {
    const { name, message: text } = thrown as Error;
    const outOfMemory =
      /out of memory|out of bounds|^null$/.test(text) || wasmMemory.buffer.byteLength >= maximum * pageBytes;
    const outcome: Outcome = { error: { message: `${name}: ${text}`, outOfMemory } };
    post({ type: 'done', json: JSON.stringify(outcome) });
  }
});
