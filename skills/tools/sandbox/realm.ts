import {
  type QuickJSContext,
  type QuickJSHandle,
  type QuickJSWASMModule,
  Scope,
} from 'quickjs-emscripten-core';
import { guest } from './guest.js';

const stackBytes = 512 * 1024;

/** A QuickJS context with one piece of code in it. Repeatable code can be run in it many times. */
export class Realm {
  /** The JSON of how the present run has ended. */
  outcome: string | undefined;
  /** How many of the present run's calls have been answered. */
  answered = 0;
  private called = 0;
  private readonly scope = new Scope();
  private readonly vm: QuickJSContext;
  private readonly guestMethods: QuickJSHandle;
  private readonly create: QuickJSHandle;

  constructor(
    quickjs: QuickJSWASMModule,
    { code, repeatable }: { code: string; repeatable: boolean },
    onCall: (id: number, json: string) => void,
  ) {
    const { scope } = this;
    const vm = scope.manage(quickjs.newContext());
    this.vm = vm;
    vm.runtime.setMaxStackSize(stackBytes);
    const send = vm.newFunction('send', (id, json) => {
      // Calls are numbered from 1, and the outcome of the run is sent as 0.
      if (vm.getNumber(id) === 0) {
        this.outcome = vm.getString(json);
      } else {
        this.called++;
        onCall(vm.getNumber(id), vm.getString(json));
      }
    });
    scope.manage(send);
    const setUpGuest = scope.manage(vm.unwrapResult(vm.evalCode(guest)));
    this.guestMethods = scope.manage(
      vm.unwrapResult(vm.callFunction(setUpGuest, vm.undefined, send)),
    );
    if (repeatable) this.enter('makeRepeatable');
    const source = `(async () => { 'use strict'; ${code}\n})`;
    const compiled = vm.evalCode(source, 'code.js', { type: 'global' });
    this.create = scope.manage(vm.unwrapResult(compiled));
  }

  /** Whether the last run has left nothing behind that could wake in the next. */
  get isQuiet(): boolean {
    return this.called === this.answered && !this.vm.runtime.hasPendingJob();
  }

  start(input: string): void {
    this.outcome = undefined;
    this.called = 0;
    this.answered = 0;
    this.vm.newString(input).consume((text) => this.enter('start', this.create, text));
  }

  answer(id: number, json: string): void {
    this.answered++;
    Scope.withScope((scope) => {
      const idHandle = scope.manage(this.vm.newNumber(id));
      const jsonHandle = scope.manage(this.vm.newString(json));
      this.enter('answer', idHandle, jsonHandle);
    });
  }

  dispose(): void {
    this.scope.dispose();
  }

  private enter(name: string, ...args: QuickJSHandle[]): void {
    const { vm } = this;
    vm.unwrapResult(vm.callMethod(this.guestMethods, name, args)).dispose();
    while (this.outcome === undefined && vm.runtime.hasPendingJob()) {
      vm.unwrapResult(vm.runtime.executePendingJobs(1));
    }
  }
}
