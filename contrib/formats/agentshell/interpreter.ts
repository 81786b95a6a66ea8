import { setImmediate } from 'node:timers/promises';
import { type Context, SkillError, type SourceFile } from 'agent-apps';
import { LoadError } from '../rnix/agents.js';
import { together } from '../shared/calls.js';
import { whereOf } from '../shared/faults.js';
import { parseDuration } from '../shared/values.js';
import { parse, type Script } from './parse.js';
import { Processes } from './processes.js';
import type { Condition, Definition, Expression, Run, Statement } from './syntax.js';
import { exitCodeOf } from './validate.js';
import {
  calculate,
  compare,
  ScriptError,
  textOf,
  type Value,
  type Variables,
} from './variables.js';

/** How a block was left early: a failed spawn stops it, or `break` or `return` does. */
type Flow = undefined | 'stop' | 'break' | { returned: Value };
type Of<Kind> = Extract<Statement, { kind: Kind }>;

/** `exit` leaves through every block and call. */
export class Exit extends Error {
  constructor(readonly code: number) {
    super('exit');
  }
}

class PastLimit extends ScriptError {}

const most = { passes: 10_000, depth: 100, statements: 2_000_000 };

export class Interpreter {
  readonly processes: Processes;
  readonly echoed: string[] = [];
  last: { text: string; code: number } = { text: '', code: 0 };
  private readonly functions = new Map<string, Definition>();
  /** The script, then the files that it is in the middle of sourcing. */
  private readonly files: SourceFile[] = [];
  private depth = 0;
  private count = 0;

  constructor(
    private readonly variables: Variables,
    private readonly source: SourceFile,
    private readonly ctx: Context,
  ) {
    this.processes = new Processes(variables, source, ctx);
  }

  /** What it has echoed, else its last text. */
  get output(): string | undefined {
    return this.echoed.length > 0 ? this.echoed.join('\n') : this.last.text || undefined;
  }

  async runScript({ source, functions, body }: Script): Promise<Flow> {
    for (const [name, definition] of functions) this.functions.set(name, definition);
    this.files.push(source);
    return this.runBlock(body).finally(() => this.files.pop());
  }

  private async runBlock(statements: Statement[]): Promise<Flow> {
    for (const statement of statements) {
      const flow = await this.runStatement(statement).catch((error) => {
        if (!(error instanceof ScriptError || error instanceof LoadError)) throw error;
        throw new SkillError(error instanceof PastLimit ? 'LIMIT' : 'FAILED', error.message, {
          where: whereOf(statement, this.source),
          result: this.output,
        });
      });
      if (flow) return flow;
    }
    return undefined;
  }

  /** A loop that starts no agent must still hear of Ctrl-C, and must end. */
  private async tick(): Promise<void> {
    if (++this.count % 1000 === 0) await setImmediate(undefined, { signal: this.ctx.signal });
    if (this.count > most.statements)
      throw new PastLimit(`The script is past the limit of ${most.statements} statements`);
  }

  private async runStatement(statement: Statement): Promise<Flow> {
    await this.tick();
    switch (statement.kind) {
      case 'do':
        await this.evaluate(statement.value);
        return statement.value.kind === 'run' && this.last.code !== 0 ? 'stop' : undefined;
      case 'assign':
        return void this.assign(statement, await this.evaluate(statement.value));
      case 'if':
        return this.runBlock(
          (await this.holds(statement.condition)) ? statement.body : statement.otherwise,
        );
      case 'while':
        return this.runWhile(statement);
      case 'for':
        return this.runFor(statement);
      case 'parallel':
        return void (await this.runParallel(statement.body as Of<'do' | 'assign'>[]));
      case 'echo':
        return void this.echoed.push((await this.texts(statement.words)).join(' '));
      case 'break':
        return 'break';
      case 'return':
        return { returned: statement.value ? await this.evaluate(statement.value) : '' };
      default:
        return void (await this.runCommand(statement.kind, statement.value));
    }
  }

  private async runCommand(kind: string, value: Expression | undefined): Promise<void> {
    if (!value) throw new Exit(0);
    const text =
      kind === 'source' && value.kind === 'text'
        ? this.variables.expand(value.text, true)
        : textOf(await this.evaluate(value));
    const refuse = (wanted: string): never => {
      throw new ScriptError(`${kind} takes ${wanted}, not "${text.slice(0, 40)}"`);
    };
    if (kind === 'exit') throw new Exit(exitCodeOf(text) ?? refuse('a number from 0 to 255'));
    if (kind === 'wait')
      this.last = {
        ...this.last,
        code: this.processes.codes.get(text) ?? refuse('the pid of a spawn'),
      };
    if (kind === 'sleep')
      await this.ctx.manager.invoke('sleep', {
        duration: parseDuration(text) ?? refuse('a duration'),
      });
    if (kind !== 'source') return;
    const script = parse(this.files.at(-1)?.read(text) ?? refuse('the path of a file'));
    const [fault] = script.faults.all;
    if (this.files.some(({ path }) => path === script.source.path))
      throw new ScriptError(`${text} is sourced in a cycle`);
    if (fault) throw new ScriptError(`${text}:${fault.line}:${fault.column}: ${fault.message}`);
    await this.runScript(script);
  }

  private assign({ name, key, value: written }: Of<'assign'>, value: Value): void {
    if (key === undefined) this.variables.set(name, value);
    else this.variables.setItem(name, key, textOf(value));
    if (written.kind === 'run') this.last = { ...this.last, code: 0 };
  }

  private async runWhile({ condition, body }: Of<'while'>): Promise<Flow> {
    for (let passes = 1; await this.holds(condition); passes++) {
      if (passes > most.passes)
        throw new PastLimit(`This while is past the limit of ${most.passes} passes`);
      const flow = await this.runBlock(body);
      if (flow) return typeof flow === 'object' ? flow : undefined;
    }
    return undefined;
  }

  private async runFor({ name, items, body }: Of<'for'>): Promise<Flow> {
    const values: Value[] = [];
    for (const item of items) values.push(await this.evaluate(item));
    try {
      for (const item of values.flatMap((value) =>
        value instanceof Map
          ? [...value.keys()].sort()
          : Array.isArray(value)
            ? value
            : textOf(value) || [],
      )) {
        this.variables.set(name, item);
        const flow = await this.runBlock(body);
        if (flow) return typeof flow === 'object' ? flow : undefined;
      }
      return undefined;
    } finally {
      this.variables.globals.delete(name);
    }
  }

  private async runParallel(members: Of<'do' | 'assign'>[]): Promise<void> {
    const starts = members.map(({ value }) => this.processes.prepare(value as Run));
    const results = await together(starts.map((start) => start()));
    for (const [index, member] of members.entries())
      if (member.kind === 'assign') this.assign(member, results[index] as Value);
    this.last = results.at(-1) ?? this.last;
  }

  private async holds({ left, operator, right }: Condition): Promise<boolean> {
    const [a = '', b = ''] = await this.texts([left, right]);
    await this.tick();
    return compare(a, operator, b);
  }

  private async texts(expressions: Expression[]): Promise<string[]> {
    const texts: string[] = [];
    for (const expression of expressions) texts.push(textOf(await this.evaluate(expression)));
    return texts;
  }

  private async evaluate(expression: Expression): Promise<Value> {
    switch (expression.kind) {
      case 'text':
        return expression.quoted
          ? this.variables.expand(expression.text)
          : this.variables.valueOf(expression.text);
      case 'list':
        return this.texts(expression.items);
      case 'map': {
        const values = await this.texts(expression.entries.map(([, value]) => value));
        return new Map(expression.entries.map(([key], index) => [key, values[index] as string]));
      }
      case 'sum': {
        const [left = '', right = ''] = await this.texts([expression.left, expression.right]);
        return calculate(left, expression.operator, right);
      }
      case 'call':
        return this.call(expression.name, expression.args);
      default: {
        const result = await this.processes.prepare(expression)();
        this.last = result;
        return result;
      }
    }
  }

  private async call(name: string, args: Expression[]): Promise<Value> {
    const { variables } = this;
    const definition = this.functions.get(name);
    if (!definition) return this.callBuiltIn(name, args);
    if (args.length !== definition.params.length)
      throw new ScriptError(
        `${name} takes ${definition.params.length} arguments, not ${args.length}`,
      );
    const [outer, params] = [variables.params, new Map<string, Value>()];
    for (const [index, param] of definition.params.entries())
      params.set(param, await this.evaluate(args[index] as Expression));
    try {
      if (++this.depth > most.depth)
        throw new PastLimit(`Calls are nested past the limit of ${most.depth}`);
      variables.params = params;
      const flow = await this.runBlock(definition.body);
      return typeof flow === 'object' ? flow.returned : '';
    } finally {
      variables.params = outer;
      this.depth--;
    }
  }

  /** Their first argument may be a variable's bare name. */
  private async callBuiltIn(name: string, [first, ...rest]: Expression[]): Promise<Value> {
    if (!first || !['len', 'keys', 'append'].includes(name))
      throw new ScriptError(`There is no function ${name}`);
    const named =
      first.kind === 'text' && !first.quoted
        ? this.variables.get(first.text.replace(/^\$\{?|\}$/g, ''))
        : undefined;
    const value = named ?? (await this.evaluate(first));
    if (name === 'len')
      return String(
        value instanceof Map
          ? value.size
          : Array.isArray(value)
            ? value.length
            : [...textOf(value)].length,
      );
    if (name === 'keys' && value instanceof Map) return [...value.keys()].sort();
    if (name === 'append' && Array.isArray(value) && value.push(...(await this.texts(rest))))
      return value;
    throw new ScriptError(`${name} takes ${name === 'keys' ? 'a map' : 'an array'}`);
  }
}
