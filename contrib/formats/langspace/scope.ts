import { type Context, type Manager, SkillError } from 'agent-apps';
import { type Piece, textOfPiece } from '../shared/command.js';
import { type Position, whereOf } from '../shared/faults.js';
import { type Data, field, toText } from '../shared/values.js';
import { readFile, writeFile } from './files.js';
import {
  callMethod,
  functionNames,
  isTrue,
  lengthOf,
  memberOf,
  operate,
  RunError,
  render,
  roots,
  type StepResult,
  skillOf,
  unwrap,
} from './library.js';
import type { Program } from './program.js';
import {
  constantOf,
  type Entry,
  type Expression,
  type ExpressionOf,
  fieldsOf,
  pathOf,
  settingOf,
} from './syntax.js';
import { type Part, templateOf } from './template.js';

/** What all of a run shares. */
export interface Run {
  program: Program;
  ctx: Context;
  config: Entry[];
  /** Runs `pipeline("x") { … }` and the like, where it is used as a value. */
  start(call: ExpressionOf<'call'>, scope: Scope): Promise<unknown>;
  now?: Promise<string>;
}

const runnableTypes = ['pipeline', 'intent', 'script', 'tool', 'agent'];

/** The variables of one intent or pipeline, and the meaning of expressions among them. */
export class Scope {
  readonly steps: Map<string, StepResult> = new Map();
  readonly variables: Map<string, unknown>;

  constructor(
    readonly run: Run,
    input: unknown,
    params: Data,
    readonly depth: number = 0,
    /** Within a model's call of a tool, that of the agent. */
    readonly manager: Manager = run.ctx.manager,
  ) {
    this.variables = new Map(
      Object.entries({ input, current: input, params, project_root: run.ctx.config.cwd }),
    );
  }

  get params(): Data {
    return this.variables.get('params') as Data;
  }

  /** The value of the first of these keys that is there. */
  async get(entries: Entry[], ...keys: string[]): Promise<unknown> {
    const expression = settingOf(entries, ...keys);
    return expression && unwrap(await this.evaluate(expression));
  }

  async text(entries: Entry[], ...keys: string[]): Promise<string | undefined> {
    return render(await this.get(entries, ...keys)) || undefined;
  }

  async map(entries: Entry[]): Promise<Data> {
    const pairs: [string, unknown][] = [];
    for (const [key, value] of fieldsOf(entries)) {
      pairs.push([key, unwrap(await this.evaluate(value))]);
    }
    return Object.fromEntries(pairs);
  }

  async evaluate(expression: Expression): Promise<unknown> {
    return this.at(expression, () => this.compute(expression));
  }

  /** Runs `work`, and gives a `RunError` in it this place in the file. */
  async at<Value>(place: Position, work: () => Promise<Value>): Promise<Value> {
    try {
      return await work();
    } catch (error) {
      throw error instanceof RunError ? this.failureAt(place, error.message) : error;
    }
  }

  failureAt(place: Position, message: string): SkillError {
    return new SkillError('FAILED', message, { where: whereOf(place, this.run.program.source) });
  }

  /** A text with its `{{…}}` as values, so that a command can keep them apart from its code. */
  pieces({ text, ...at }: ExpressionOf<'text'>): Promise<Piece[]> {
    return this.at(at, () => this.fill(templateOf(text, at)));
  }

  private async fill(parts: Part[]): Promise<Piece[]> {
    const pieces: Piece[] = [];
    for (const part of parts) {
      if (typeof part === 'string') {
        pieces.push(part);
      } else if ('condition' in part) {
        const condition = await this.computeInTemplate(part.condition, false);
        pieces.push(...(await this.fill(isTrue(condition) ? part.parts : part.otherwise)));
      } else {
        pieces.push(await this.pieceOf(part.value));
      }
    }
    return pieces;
  }

  /** A list that is joined by spaces stays a list, so that a command gets an argument for each. */
  private async pieceOf(expression: Expression): Promise<Piece> {
    const joined = spaceJoinedBy(expression);
    const list = joined ? unwrap(await this.compute(joined)) : undefined;
    if (Array.isArray(list)) return { words: list.map(render) };
    return { value: render(await this.computeInTemplate(expression)) };
  }

  /** Between braces, a bare word may also be a param. */
  private async computeInTemplate(expression: Expression, ifUnset?: unknown): Promise<unknown> {
    if (expression.kind !== 'word') return this.compute(expression);
    const { name } = expression;
    const value = this.variables.get(name) ?? field(this.params, name);
    if (value !== undefined) return value;
    if (ifUnset !== undefined) return ifUnset;
    return name === 'date' ? memberOf(await this.root('date'), 'date') : name;
  }

  private async compute(expression: Expression): Promise<unknown> {
    switch (expression.kind) {
      case 'text': {
        const pieces = await this.pieces(expression);
        return pieces.map(textOfPiece).join('');
      }
      case 'word':
        return this.variables.has(expression.name)
          ? this.variables.get(expression.name)
          : expression.name;
      case 'variable':
        return this.variable(expression.name);
      case 'list':
        return this.all(expression.items);
      case 'block':
        return this.map(expression.entries);
      case 'member':
        return this.member(expression);
      case 'call':
        return this.call(expression);
      case 'operation':
        return this.operation(expression);
      default:
        return constantOf(expression);
    }
  }

  private async all(expressions: Expression[]): Promise<unknown[]> {
    const values: unknown[] = [];
    for (const expression of expressions) values.push(unwrap(await this.compute(expression)));
    return values;
  }

  private variable(name: string): unknown {
    if (this.variables.has(name)) return this.variables.get(name);
    const value = field(this.params, name) ?? field(this.run.ctx.env, name);
    if (value === undefined) throw new RunError(`$${name} is not set`);
    return value;
  }

  private async root(name: string): Promise<unknown> {
    if (this.variables.has(name)) return this.variables.get(name);
    if (name === 'env') return this.run.ctx.env;
    if (name === 'config') return this.map(this.run.config);
    if (name === 'date') return this.date();
    return undefined;
  }

  private async date(): Promise<Data> {
    // The time comes from a call, which is recorded, so that a resumed run has the same one.
    this.run.now ??= this.run.ctx.manager.invoke<string>('now');
    const datetime = await this.run.now;
    const [date = '', time = ''] = datetime.split(/[T.]/);
    const [year, month, day] = date.split('-');
    return {
      date,
      time,
      datetime,
      year,
      month,
      day,
      timestamp: Math.floor(Date.parse(datetime) / 1000),
    };
  }

  /** Whether a path, such as `git.staged_files`, starts at a name that only a skill can define. */
  private isHost(path: string[] | undefined): path is string[] {
    const first = path?.[0];
    return first !== undefined && !roots.includes(first) && !this.variables.has(first);
  }

  private async member(expression: ExpressionOf<'member'>): Promise<unknown> {
    const { of, key } = expression;
    const path = pathOf(expression);
    const name = toText(unwrap(await this.compute(key)));
    if (this.isHost(path)) return this.manager.invoke(skillOf(path), {});
    if (of.kind === 'word' && of.name === 'step') return this.step(name);
    const owner = of.kind === 'word' ? await this.root(of.name) : await this.compute(of);
    const value = memberOf(owner, name);
    if (value === undefined && path?.[0] === 'date') throw new RunError(`There is no date.${name}`);
    return value;
  }

  private step(name: string): StepResult {
    const step = this.steps.get(name);
    if (!step) throw new RunError(`The step "${name}" has not run`);
    return step;
  }

  private async call(expression: ExpressionOf<'call'>): Promise<unknown> {
    const { of, settings } = expression;
    const path = pathOf(of);
    const name = path?.join('.') ?? '';
    if (runnableTypes.includes(name)) return this.run.start(expression, this);
    const args = await this.all(expression.args);
    if (of.kind === 'member' && !this.isHost(path)) {
      const subject = unwrap(await this.compute(of.of));
      const method = toText(await this.compute(of.key));
      return callMethod(subject, method, args);
    }
    if (!path) throw new RunError('This cannot be called');
    if (functionNames.includes(name)) return this.callFunction(name, args);
    const namedArgs = await this.map(settings);
    return this.manager.invoke(skillOf(path), args.length > 0 ? { args, ...namedArgs } : namedArgs);
  }

  private callFunction(name: string, args: unknown[]): unknown {
    const first = toText(args[0]);
    switch (name) {
      case 'env':
        return field(this.run.ctx.env, first) ?? args[1] ?? '';
      case 'file':
      case 'read_file':
        return readFile(first, this);
      case 'write_file':
        return writeFile(first, args[1], this);
      case 'print':
        return this.manager.invoke('gateway-send', { text: args.map(render).join(' ') });
      case 'concat':
        return args.map(render).join('');
      case 'len':
        return lengthOf(args[0]);
      case 'step':
        return this.step(first);
      case 'config':
        return this.get(this.run.config, first);
    }
  }

  private async operation({ operator, operands }: ExpressionOf<'operation'>): Promise<unknown> {
    const operand = async (index: number): Promise<unknown> =>
      unwrap(await this.compute(operands[index] as Expression));
    const first = await operand(0);
    if (operands.length === 1) return operator === '!' ? !isTrue(first) : operate('-', 0, first);
    if (operator === '?') return operand(isTrue(first) ? 1 : 2);
    if (operator === '||') return isTrue(first) ? first : operand(1);
    if (operator === '&&') return isTrue(first) ? operand(1) : first;
    return operate(operator, first, await operand(1));
  }
}

/** `list` if the expression is `list.join(' ')`. */
function spaceJoinedBy(expression: Expression): Expression | undefined {
  if (expression.kind !== 'call' || expression.of.kind !== 'member') return undefined;
  const isJoin = constantOf(expression.of.key) === 'join' && constantOf(expression.args[0]) === ' ';
  return isJoin ? expression.of.of : undefined;
}
