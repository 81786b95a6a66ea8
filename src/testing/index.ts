import type { Data } from '../core/data.js';
import { SkillError } from '../index.js';
import type { Caller, Context, Log, Manager, MiddlewareContext, Skill } from '../types.js';

/**
 * What a mock context holds.
 * @example mockContext({ env: { REGION: 'north' }, skills: { now: '2030-01-01' } });
 */
export interface MockOptions {
  args?: Data;
  skill?: Partial<Skill>;
  config?: Data;
  env?: Record<string, string>;
  nonlocals?: Data;
  signal?: AbortSignal;
  /** Default: a person. */
  requester?: Caller;
  /**
   * What each ref answers: a value, or a function of the arguments. Any other ref is `NOT_FOUND`.
   */
  skills?: Record<string, unknown>;
}

/**
 * What a mock context for a middleware holds.
 * @example mockMiddlewareContext({ target: { args: { name: 'Ada' } }, next: 'Hello, Ada' });
 */
export interface MockMiddlewareOptions extends MockOptions {
  /** The call being served. */
  target?: MockOptions;
  /** What the rest of the chain answers: a value, or a function of the call being served. */
  next?: unknown;
}

/**
 * A context that notes what a skill does with it.
 * @example assert.deepEqual(ctx.logs, [{ level: 'warn', message: 'No files' }]);
 */
export interface MockContext extends Context {
  /** Each `ctx.manager.invoke` and `dispatch`, in order. */
  readonly calls: { ref: string; args: object }[];
  /** Each line given to `ctx.log`, in order. */
  readonly logs: { level: keyof Log; message: string }[];
}

/**
 * A context that notes what a middleware does with it.
 * @example assert.equal(ctx.nextCalls, 1);
 */
export interface MockMiddlewareContext extends MockContext, MiddlewareContext {
  readonly target: MockContext;
  /** How often `ctx.manager.next()` was called. */
  nextCalls: number;
}

/**
 * A context for calling a skill's function in a test, with no project and no pipeline.
 * @example
 * const ctx = mockContext({ skills: { 'file-read': 'one two' } });
 * assert.equal(await countWords(ctx, { path: 'a.txt' }), 2);
 * assert.deepEqual(ctx.calls, [{ ref: 'file-read', args: { path: 'a.txt' } }]);
 */
export function mockContext(options: MockOptions = {}): MockContext {
  const {
    args = {},
    env = {},
    nonlocals = {},
    skills = {},
    signal = new AbortController().signal,
  } = options;
  const root = process.cwd();
  const calls: MockContext['calls'] = [];
  const logs: MockContext['logs'] = [];
  async function invoke(ref: string, callArgs: object = {}): Promise<unknown> {
    calls.push({ ref, args: callArgs });
    if (!Object.hasOwn(skills, ref)) {
      throw new SkillError('NOT_FOUND', `The mock context has no skill named "${ref}"`);
    }
    return answer(skills[ref], callArgs);
  }
  const manager = {
    invoke,
    dispatch: invoke,
    async next(): Promise<unknown> {
      const message = 'Only middleware can call next(); use mockMiddlewareContext';
      throw new SkillError('INVALID_SKILL', message);
    },
  } as Manager;
  return {
    args,
    env,
    nonlocals,
    signal,
    manager,
    calls,
    logs,
    locals: {},
    globals: {},
    target: undefined,
    requester: options.requester ?? { kind: 'person' },
    skill: { name: 'mock', description: '', source: 'inline', metadata: {}, ...options.skill },
    config: { cwd: root, root, workspace: `${root}/workspace`, ...options.config },
    project: { name: 'mock', description: '', source: root, metadata: {}, root },
    log: recordingLog(logs),
  };
}

/**
 * A context for calling a middleware's function in a test.
 * @example
 * const ctx = mockMiddlewareContext({ next: 'quiet' });
 * assert.equal(await shout(ctx, {}), 'QUIET');
 */
export function mockMiddlewareContext(options: MockMiddlewareOptions = {}): MockMiddlewareContext {
  const { config, env, nonlocals, signal, requester } = options;
  const target = mockContext({ config, env, nonlocals, signal, requester, ...options.target });
  const own = mockContext(options);
  const shared = {
    config: target.config,
    nonlocals: target.nonlocals,
    globals: target.globals,
    signal: target.signal,
    requester: target.requester,
  };
  const next = async (): Promise<unknown> => {
    ctx.nextCalls++;
    return answer(options.next, target);
  };
  const ctx: MockMiddlewareContext = {
    ...own,
    ...shared,
    target,
    nextCalls: 0,
    manager: { ...own.manager, next } as Manager,
  };
  return ctx;
}

function answer(stub: unknown, input: unknown): unknown {
  return typeof stub === 'function' ? stub(input) : stub;
}

function recordingLog(logs: MockContext['logs']): Log {
  function at(level: keyof Log): (...parts: unknown[]) => void {
    return (...parts) => {
      logs.push({ level, message: parts.map(String).join(' ') });
    };
  }
  return {
    error: at('error'),
    warn: at('warn'),
    info: at('info'),
    debug: at('debug'),
    trace: at('trace'),
  };
}
