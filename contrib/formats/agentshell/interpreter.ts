import { setImmediate } from 'node:timers/promises';
import { type Context, SkillError, type SourceFile } from 'agent-apps';
import { LoadError } from '../rnix/agents.js';
import { together } from '../shared/calls.js';
import { whereOf } from '../shared/faults.js';
import { excerpt, parseDuration } from '../shared/values.js';
import { parse, type Script } from './parse.js';
import { Processes } from './processes.js';
import {
  builtIns,
  type Condition,
  type Definition,
  type Expression,
  type Run,
  type Statement,
} from './syntax.js';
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
type StatementOf<Kind> = Extract<Statement, { kind: Kind }>;

/** `exit` leaves through every block and call. */
export class Exit extends Error {
  constructor(readonly code: number) {
    super('exit');
  }
}

class LimitError extends ScriptError {}

const maxPasses = 10_000;
const maxCallDepth = 100;
const maxStatements = 2_000_000;

export class Interpreter {
  readonly processes: Processes;
  readonly echoed: string[] = [];
  last: { text: string; code: number } = { text: '', code: 0 };
  private readonly functions = new Map<string, Definition>();
  /** The script, then the files that it is in the middle of sourcing. */
  private readonly files: SourceFile[] = [];
  private depth = 0;
  private statementCount = 0;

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
        throw new SkillError(error instanceof LimitError ? 'LIMIT' : 'FAILED', error.message, {
          where: whereOf(statement, this.source),
          result: this.output,
        });
      });
      if (flow) return flow;
    }
    return undefined;
  }

  /** Yields now and then, so that Ctrl-C can stop even a loop that starts no agent. */
  private async tick(): Promise<void> {
    this.statementCount++;
    if (this.statementCount % 1000 === 0) {
      await setImmediate(undefined, { signal: this.ctx.signal });
    }
    if (this.statementCount > maxStatements) {
      throw new LimitError(`The script is past the limit of ${maxStatements} statements`);
    }
  }

  private async runStatement(statement: Statement): Promise<Flow> {
    await this.tick();
    switch (statement.kind) {
      case 'do':
        await this.evaluate(statement.value);
        return statement.value.kind === 'run' && this.last.code !== 0 ? 'stop' : undefined;
      case 'assign':
        this.assign(statement, await this.evaluate(statement.value));
        return undefined;
      case 'if': {
        const isTrue = await this.holds(statement.condition);
        return this.runBlock(isTrue ? statement.body : statement.otherwise);
      }
      case 'while':
        return this.runWhile(statement);
      case 'for':
        return this.runFor(statement);
      case 'parallel':
        await this.runParallel(statement.body as StatementOf<'do' | 'assign'>[]);
        return undefined;
      case 'echo': {
        const words = await this.texts(statement.words);
        this.echoed.push(words.join(' '));
        return undefined;
      }
      case 'break':
        return 'break';
      case 'return':
        return { returned: statement.value ? await this.evaluate(statement.value) : '' };
      default:
        await this.runCommand(statement.kind, statement.value);
        return undefined;
    }
  }

  /** Runs `exit`, `wait`, `sleep` or `source`. Only `exit` can come without a value. */
  private async runCommand(kind: string, value: Expression | undefined): Promise<void> {
    if (!value) throw new Exit(0);
    const isPath = kind === 'source' && value.kind === 'text';
    const text = isPath
      ? this.variables.expand(value.text, { strict: true })
      : textOf(await this.evaluate(value));
    const refusal = (expected: string): ScriptError =>
      new ScriptError(`${kind} takes ${expected}, not "${excerpt(text, 0, 40)}"`);

    if (kind === 'exit') {
      const code = exitCodeOf(text);
      if (code === undefined) throw refusal('a number from 0 to 255');
      throw new Exit(code);
    }
    if (kind === 'wait') {
      const code = this.processes.codes.get(text);
      if (code === undefined) throw refusal('the pid of a spawn');
      this.last = { ...this.last, code };
    } else if (kind === 'sleep') {
      const duration = parseDuration(text);
      if (duration === undefined) throw refusal('a duration');
      await this.ctx.manager.invoke('sleep', { duration });
    } else {
      const file = this.files.at(-1)?.read(text);
      if (!file) throw refusal('the path of a file');
      await this.runSourced(file, text);
    }
  }

  private async runSourced(file: SourceFile, writtenPath: string): Promise<void> {
    if (this.files.some(({ path }) => path === file.path)) {
      throw new ScriptError(`${writtenPath} is sourced in a cycle`);
    }
    const script = parse(file);
    const [fault] = script.faults.all;
    if (fault) {
      throw new ScriptError(`${writtenPath}:${fault.line}:${fault.column}: ${fault.message}`);
    }
    await this.runScript(script);
  }

  private assign({ name, key, value: expression }: StatementOf<'assign'>, value: Value): void {
    if (key === undefined) this.variables.set(name, value);
    else this.variables.setItem(name, key, textOf(value));
    if (expression.kind === 'run') this.last = { ...this.last, code: 0 };
  }

  private async runWhile({ condition, body }: StatementOf<'while'>): Promise<Flow> {
    for (let passes = 1; await this.holds(condition); passes++) {
      if (passes > maxPasses) {
        throw new LimitError(`This while is past the limit of ${maxPasses} passes`);
      }
      const flow = await this.runBlock(body);
      if (flow) return flowAfterLoop(flow);
    }
    return undefined;
  }

  private async runFor({ name, items, body }: StatementOf<'for'>): Promise<Flow> {
    const values: Value[] = [];
    for (const item of items) values.push(await this.evaluate(item));
    try {
      for (const item of values.flatMap(loopItemsOf)) {
        this.variables.set(name, item);
        const flow = await this.runBlock(body);
        if (flow) return flowAfterLoop(flow);
      }
      return undefined;
    } finally {
      this.variables.globals.delete(name);
    }
  }

  private async runParallel(members: StatementOf<'do' | 'assign'>[]): Promise<void> {
    const starts = members.map(({ value }) => this.processes.prepare(value as Run));
    const results = await together(starts.map((start) => start()));
    for (const [index, member] of members.entries()) {
      if (member.kind === 'assign') this.assign(member, results[index] as Value);
    }
    this.last = results.at(-1) ?? this.last;
  }

  private async holds({ left, operator, right }: Condition): Promise<boolean> {
    const [leftText = '', rightText = ''] = await this.texts([left, right]);
    await this.tick();
    return compare(leftText, operator, rightText);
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
        const start = this.processes.prepare(expression);
        const result = await start();
        this.last = result;
        return result;
      }
    }
  }

  private async call(name: string, args: Expression[]): Promise<Value> {
    const { variables } = this;
    const definition = this.functions.get(name);
    if (!definition) return this.callBuiltIn(name, args);
    if (args.length !== definition.params.length) {
      throw new ScriptError(
        `${name} takes ${definition.params.length} arguments, not ${args.length}`,
      );
    }
    const outerParams = variables.params;
    const params = new Map<string, Value>();
    for (const [index, param] of definition.params.entries()) {
      params.set(param, await this.evaluate(args[index] as Expression));
    }
    try {
      this.depth++;
      if (this.depth > maxCallDepth) {
        throw new LimitError(`Calls are nested past the limit of ${maxCallDepth}`);
      }
      variables.params = params;
      const flow = await this.runBlock(definition.body);
      return typeof flow === 'object' ? flow.returned : '';
    } finally {
      variables.params = outerParams;
      this.depth--;
    }
  }

  /** Their first argument may be a variable's bare name. */
  private async callBuiltIn(name: string, [first, ...rest]: Expression[]): Promise<Value> {
    if (!first || !builtIns.has(name)) throw new ScriptError(`There is no function ${name}`);
    const value = this.variableNamedBy(first) ?? (await this.evaluate(first));
    if (name === 'len') return String(lengthOf(value));
    if (name === 'keys') {
      if (!(value instanceof Map)) throw new ScriptError('keys takes a map');
      return [...value.keys()].sort();
    }
    if (!Array.isArray(value)) throw new ScriptError('append takes an array');
    value.push(...(await this.texts(rest)));
    return value;
  }

  /** A built-in function gets the variable itself, and not a copy, so that `append` changes it. */
  private variableNamedBy(argument: Expression): Value | undefined {
    if (argument.kind !== 'text' || argument.quoted) return undefined;
    return this.variables.get(argument.text.replace(/^\$\{?|\}$/g, ''));
  }
}

/** A `break` or a failed spawn ends only the loop, while a `return` goes on outwards. */
function flowAfterLoop(flow: Flow): Flow {
  return typeof flow === 'object' ? flow : undefined;
}

function loopItemsOf(value: Value): string[] {
  if (value instanceof Map) return [...value.keys()].sort();
  if (Array.isArray(value)) return value;
  const text = textOf(value);
  return text ? [text] : [];
}

function lengthOf(value: Value): number {
  if (value instanceof Map) return value.size;
  if (Array.isArray(value)) return value.length;
  return [...textOf(value)].length;
}
