import { format } from 'node:util';
import {
  type CallEvent,
  type Caller,
  type Config,
  type Context,
  type DispatchOptions,
  type InvokeOptions,
  type Log,
  type Manager,
  type Project,
  type Skill,
  SkillError,
} from 'agent-apps';
import type { Data } from '#core/data';
import { abortError, causesOf } from '#core/errors';
import type { Env } from '#core/home';
import { createController, onAbort, untilAborted } from '#core/signals';
import { pack, unpack, unpackError } from '../packing.js';
import type { Changes, Job, Outcome, Question, Request } from '../protocol.js';
import { type Member, ScopeCopy, type ScopeName } from '../scopes.js';
import { ask, send } from './channel.js';

interface PendingRequest {
  settle(outcome: Outcome): void;
  onEvent: ((event: CallEvent) => void) | undefined;
}

/** The requests that the runtime has yet to answer, by their ids. */
export const pendingRequests = new Map<number, PendingRequest>();
let requestCount = 0;

/** The globals that cannot be copied to the runtime. They last as long as this worker. */
let ownGlobals: Data = {};

/** The context of an isolated call. Each member is fetched from the real one on first use. */
export class WorkerContext implements Context {
  args: Data;
  readonly skill: Skill;
  readonly requester: Caller;
  readonly target: undefined = undefined;
  readonly log: Log = createLog();
  readonly manager: Manager = {
    invoke: (ref, args, options) => this.#call('invoke', ref, args, options),
    dispatch: (ref, args, options) => this.#call('dispatch', ref, args, options),
    next: () => this.request({ kind: 'next' }),
  };
  readonly #controller = createController();
  /** The request that each result and error has come from. */
  readonly #requestIds = new WeakMap<object, number>();
  readonly #scopes = new Map<ScopeName, ScopeCopy>();
  #project: Project | undefined;
  #env: Env | undefined;
  #hasEnded = false;

  constructor({ args, skill, requester }: Job) {
    this.args = unpack(args);
    this.skill = skill;
    this.requester = requester;
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get config(): Config {
    return this.#scope('config') as Config;
  }

  get locals(): Data {
    return this.#scope('locals');
  }

  get nonlocals(): Data {
    return this.#scope('nonlocals');
  }

  get globals(): Data {
    return this.#scope('globals');
  }

  get project(): Project {
    this.#project ??= {
      ...this.ask<Project>({ kind: 'project' }),
      metadata: this.#scope('project.metadata'),
    };
    return this.#project;
  }

  get env(): Env {
    this.#env ??= this.ask<Env>({ kind: 'env' });
    return this.#env;
  }

  abort(reason: SkillError): void {
    this.#controller.abort(reason);
  }

  /** Gives the skill's last changes. After this, the real context is gone. */
  end(): Changes {
    this.#hasEnded = true;
    ownGlobals = this.#scopes.get('globals')?.uncopied() ?? ownGlobals;
    return this.#takeChanges();
  }

  ask<Answer>(question: Question): Answer {
    this.#assertRunning();
    return ask(question);
  }

  async request<Result>(request: Request, options: InvokeOptions = {}): Promise<Result> {
    this.#assertRunning();
    const { signal, onEvent } = options;
    if (signal?.aborted) throw abortError(signal);
    const id = ++requestCount;
    const answered = new Promise<Outcome>((settle) => pendingRequests.set(id, { settle, onEvent }));
    send({ type: 'request', id, request, changes: this.#takeChanges() });
    const stopListening = signal && onAbort(signal, () => send({ type: 'cancel', id }));
    const outcome = await (signal ? untilAborted(answered, signal) : answered);
    stopListening?.();
    // The skill that was called may have changed them.
    if (!this.#hasEnded) this.#scopes.get('globals')?.update(this.#membersOf('globals'));
    const answer = 'error' in outcome ? unpackError(outcome.error) : unpack(outcome.value);
    if (typeof answer === 'object' && answer !== null) this.#requestIds.set(answer, id);
    if ('error' in outcome) throw answer;
    return answer as Result;
  }

  /** An error and its causes, as far as they may be answers that the runtime has given. */
  blamedFor(error: unknown): (number | string)[] {
    return causesOf(error).flatMap((cause) =>
      typeof cause === 'string' ? cause : (this.#requestIds.get(cause as object) ?? []),
    );
  }

  async #call<Result>(
    kind: 'invoke' | 'dispatch',
    ref: string,
    args: object | undefined,
    options: InvokeOptions & DispatchOptions = {},
  ): Promise<Result> {
    const { signal, onEvent, ...plainOptions } = options;
    const request: Request = {
      kind,
      ref,
      args: pack(ref === '$super' ? (args ?? this.args) : args, 'args'),
      options: pack(plainOptions, 'options'),
      hasSignal: signal !== undefined,
      hasListener: onEvent !== undefined,
    };
    return this.request(request, { signal, onEvent });
  }

  #scope(name: ScopeName): Data {
    let scope = this.#scopes.get(name);
    if (!scope) {
      const members = this.#membersOf(name);
      scope = new ScopeCopy(name, name === 'globals' ? { ...ownGlobals } : {});
      scope.update(members);
      this.#scopes.set(name, scope);
    }
    return scope.data;
  }

  #membersOf(scope: ScopeName): Member[] {
    return this.ask({ kind: 'scope', scope });
  }

  #takeChanges(): Changes {
    const writable = [...this.#scopes].filter(([name]) => name !== 'project.metadata');
    return writable.map(([name, scope]) => [name, scope.takeChanges()]);
  }

  #assertRunning(): void {
    if (!this.#hasEnded) return;
    const message = `${this.skill.name} is isolated, and cannot use its context after its result`;
    throw new SkillError('FAILED', message, { hint: 'Await its calls before it returns.' });
  }
}

function createLog(): Log {
  const logAt =
    (level: keyof Log) =>
    (...parts: unknown[]): void =>
      send({ type: 'log', level, text: format(...parts) });
  return {
    error: logAt('error'),
    warn: logAt('warn'),
    info: logAt('info'),
    debug: logAt('debug'),
    trace: logAt('trace'),
  };
}
