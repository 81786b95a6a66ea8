import {
  type CallEvent,
  ctxPaths,
  ctxSkill,
  type DispatchOptions,
  findSkill,
  listSkills,
  type SkillError,
  validatorOf,
} from 'agent-apps';
import type { Data } from '#core/data';
import { abortError } from '#core/errors';
import { onAbort } from '#core/signals';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { toFailure } from '#kernel/modules/failure';
import { pack, packError, unpack, unpackError } from './packing.js';
import { nestingSlot } from './pool.js';
import type { Changes, FromWorker, Job, Outcome, Question, Request } from './protocol.js';
import { applyMembers, membersOf, type ScopeName } from './scopes.js';
import type { WorkerProcess } from './worker-process.js';

/** How long a cancelled skill has to clean up, before its worker is killed. */
const cleanUpMs = 200;

/** The runtime's side of one isolated call: it does what the worker asks of the real context. */
export class RemoteCall {
  /** The calls that the skill has made and may still cancel. */
  private readonly controllers = new Map<number, AbortController>();
  /** What its calls have given. A durable run knows a failure's cause by its identity. */
  private readonly answers = new Map<number, unknown>();
  private blamed: unknown[] = [];
  private settle!: (outcome: Outcome) => void;

  constructor(
    private readonly worker: WorkerProcess,
    private readonly entry: SkillEntry,
    private readonly call: Call,
  ) {}

  async run(): Promise<unknown> {
    const { worker, call } = this;
    const job = this.job();
    if (call.isAborted) throw abortError(call.signal);
    let stopListening = (): void => {};
    const outcome = await new Promise<Outcome>((resolve, reject) => {
      this.settle = resolve;
      worker.listener = {
        onMessage: (message) => this.onMessage(message),
        onEnd: (failure) => reject(this.located(failure)),
      };
      worker.send({ type: 'run', job });
      stopListening = onAbort(call.signal, () => {
        const reason = abortError(call.signal);
        worker.send({ type: 'abort', reason: packError(reason) });
        worker.retire(cleanUpMs);
        reject(reason);
      });
    }).finally(() => stopListening());
    if ('value' in outcome) return unpack(outcome.value);
    const failure = this.located(unpackError(outcome.error));
    if (this.blamed.length > 0) {
      failure.cause = Object.assign(failure.cause ?? {}, { errors: this.blamed });
    }
    throw failure;
  }

  private job(): Job {
    const { name, source, place } = this.entry;
    const { skill, requester, args } = this.call;
    return {
      code: { name, source, file: place.real, inlineText: place.inline?.text },
      skill,
      requester: { kind: requester.kind, seesMedia: requester.seesMedia },
      args: pack(args, 'args'),
    };
  }

  private located(failure: SkillError): SkillError {
    if (failure.code === 'FAILED' || failure.code === 'LIMIT') failure.where ??= this.entry.source;
    return failure;
  }

  private onMessage(message: FromWorker): void {
    if ('changes' in message) this.apply(message.changes);
    switch (message.type) {
      case 'done':
        this.worker.listener = undefined;
        this.worker.boundTo = message.hasLeftovers ? this.entry.place.real : undefined;
        this.blamed = this.call.intercept
          ? message.blamed.map((cause) => this.answerFor(cause))
          : [];
        this.settle(message.outcome);
        break;
      case 'request':
        this.serve(message.id, message.request);
        break;
      case 'cancel':
        this.controllers.get(message.id)?.abort();
        break;
      case 'question':
        this.worker.answerQuestion(this.outcomeOf(() => this.answer(message.question)));
        break;
      case 'log':
        this.call.log[message.level](message.text);
        break;
    }
  }

  private answerFor(cause: number | string): unknown {
    return typeof cause === 'string' ? cause : this.answers.get(cause);
  }

  private apply(changes: Changes): void {
    for (const [scope, members] of changes) applyMembers(this.scope(scope), scope, members);
  }

  private scope(name: ScopeName): object {
    return name === 'project.metadata' ? this.call.project.metadata : this.call[name];
  }

  private async serve(id: number, request: Request): Promise<void> {
    let outcome: Outcome;
    let answer: unknown;
    try {
      answer = await this.perform(id, request);
      outcome = { value: pack(answer, 'The result') };
    } catch (error) {
      answer = error;
      outcome = this.failureOutcome(error);
    }
    if (this.call.intercept) this.answers.set(id, answer);
    this.controllers.delete(id);
    this.worker.send({ type: 'answer', id, outcome });
  }

  private perform(id: number, request: Request): Promise<unknown> {
    const { call } = this;
    if (request.kind === 'findSkill') return findSkill(call, request.ref);
    if (!('ref' in request)) {
      return request.kind === 'next' ? call.manager.next() : listSkills(call);
    }
    const options = unpack<DispatchOptions>(request.options);
    if (request.hasSignal) {
      const controller = new AbortController();
      this.controllers.set(id, controller);
      options.signal = controller.signal;
    }
    if (request.hasListener) {
      options.onEvent = (event: CallEvent) => this.worker.send({ type: 'event', id, event });
    }
    const args = unpack<Data | undefined>(request.args);
    if (request.kind === 'invoke') return call.manager.invoke(request.ref, args, options);
    // A dispatched run inherits nothing, and yet this worker waits for it.
    const nonlocals = { ...options.nonlocals, ...nestingSlot.holding(nestingSlot.get(call) ?? 1) };
    return call.manager.dispatch(request.ref, args, { ...options, nonlocals });
  }

  private answer(question: Question): unknown {
    const { call } = this;
    switch (question.kind) {
      case 'scope':
        return membersOf(this.scope(question.scope), question.scope);
      case 'project':
        return { ...call.project, metadata: undefined };
      case 'env':
        return { ...call.env };
      case 'ctxPaths':
        return ctxPaths(call);
      case 'ctxSkill':
        return ctxSkill(call);
      case 'hasSchema':
        return validatorOf(call, question.key) !== undefined;
      case 'validate':
        return validatorOf(call, question.key)?.(unpack(question.value));
    }
  }

  private outcomeOf(work: () => unknown): Outcome {
    try {
      return { value: pack(work(), 'The answer') };
    } catch (error) {
      return this.failureOutcome(error);
    }
  }

  private failureOutcome(thrown: unknown): Outcome {
    return { error: packError(toFailure(thrown, this.call.host.modules)) };
  }
}
