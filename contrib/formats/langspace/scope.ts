import { type Context, type Manager, SkillError } from 'agent-apps';
import type { Piece } from '../shared/command.js';
import { type Position, whereOf } from '../shared/faults.js';
import { type Data, field, toText } from '../shared/values.js';
import { readFile, writeFile } from './files.js';
import {
  callMethod,
  isTrue,
  lengthOf,
  memberOf,
  operate,
  plain,
  RunError,
  render,
  roots,
  type StepResult,
  skillOf,
} from './library.js';
import type { Program } from './program.js';
import {
  constantOf,
  type Entry,
  type Expression,
  fieldsOf,
  type Of,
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
  start(call: Of<'call'>, scope: Scope): Promise<unknown>;
  now?: Promise<string>;
}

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

  /** The value of the first of these keys that is there. */
  async get(entries: Entry[], ...keys: string[]): Promise<unknown> {
    const expression = settingOf(entries, ...keys);
    return expression && plain(await this.evaluate(expression));
  }

  async text(entries: Entry[], ...keys: string[]): Promise<string | undefined> {
    return render(await this.get(entries, ...keys)) || undefined;
  }

  async map(entries: Entry[]): Promise<Data> {
    const pairs: [string, unknown][] = [];
    for (const [key, value] of fieldsOf(entries))
      pairs.push([key, plain(await this.evaluate(value))]);
    return Object.fromEntries(pairs);
  }

  async evaluate(expression: Expression): Promise<unknown> {
    return this.at(expression, () => this.compute(expression));
  }

  async at<Value>(place: Position, work: () => Promise<Value>): Promise<Value> {
    try {
      return await work();
    } catch (error) {
      throw error instanceof RunError
        ? new SkillError('FAILED', error.message, {
            where: whereOf(place, this.run.program.source),
          })
        : error;
    }
  }

  /** A text with its `{{…}}` as values, so that a command can keep them apart from its code. */
  pieces({ text, ...at }: Of<'text'>): Promise<Piece[]> {
    return this.at(at, () => this.fill(templateOf(text, at)));
  }

  private async fill(parts: Part[]): Promise<Piece[]> {
    const pieces: Piece[] = [];
    for (const part of parts) {
      if (typeof part === 'string') pieces.push(part);
      else if ('condition' in part)
        pieces.push(
          ...(await this.fill(
            isTrue(await this.named(part.condition, false)) ? part.parts : part.otherwise,
          )),
        );
      else pieces.push(await this.pieceOf(part.value));
    }
    return pieces;
  }

  private async pieceOf(value: Expression): Promise<Piece> {
    const isJoined =
      value.kind === 'call' &&
      value.of.kind === 'member' &&
      constantOf(value.of.key) === 'join' &&
      constantOf(value.args[0]) === ' ';
    const list = isJoined ? plain(await this.compute((value.of as Of<'member'>).of)) : undefined;
    if (Array.isArray(list)) return { words: list.map(render) };
    return { value: render(await this.named(value)) };
  }

  /** Between braces, a bare word may also be a param. */
  private async named(value: Expression, otherwise?: unknown): Promise<unknown> {
    if (value.kind !== 'word') return this.compute(value);
    const known = this.variables.get(value.name) ?? field(this.variables.get('params'), value.name);
    if (known !== undefined) return known;
    return (
      otherwise ?? (value.name === 'date' ? memberOf(await this.root('date'), 'date') : value.name)
    );
  }

  private async compute(expression: Expression): Promise<unknown> {
    switch (expression.kind) {
      case 'text':
        return (await this.pieces(expression))
          .map((piece) =>
            typeof piece === 'string'
              ? piece
              : 'words' in piece
                ? piece.words.join(' ')
                : piece.value,
          )
          .join('');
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
    for (const expression of expressions) values.push(plain(await this.compute(expression)));
    return values;
  }

  private variable(name: string): unknown {
    if (this.variables.has(name)) return this.variables.get(name);
    const value = field(this.variables.get('params'), name) ?? field(this.run.ctx.env, name);
    if (value === undefined) throw new RunError(`$${name} is not set`);
    return value;
  }

  private async root(name: string): Promise<unknown> {
    if (this.variables.has(name)) return this.variables.get(name);
    if (name === 'env' || name === 'config')
      return name === 'env' ? this.run.ctx.env : this.map(this.run.config);
    if (name !== 'date') return undefined;
    // Through a call, so that a resumed run has the same time.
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

  private isHost(path: string[] | undefined): path is string[] {
    return (
      path !== undefined &&
      !roots.includes(path[0] as string) &&
      !this.variables.has(path[0] as string)
    );
  }

  private async member(expression: Of<'member'>): Promise<unknown> {
    const { of, key } = expression;
    const [path, name] = [pathOf(expression), toText(plain(await this.compute(key)))];
    if (this.isHost(path)) return this.manager.invoke(skillOf(path), {});
    if (of.kind === 'word' && of.name === 'step') return this.step(name);
    const value = memberOf(
      await (of.kind === 'word' ? this.root(of.name) : this.compute(of)),
      name,
    );
    if (value === undefined && path?.[0] === 'date') throw new RunError(`There is no date.${name}`);
    return value;
  }

  private step(name: string): StepResult {
    const step = this.steps.get(name);
    if (!step) throw new RunError(`The step "${name}" has not run`);
    return step;
  }

  private async call(expression: Of<'call'>): Promise<unknown> {
    const { of, settings } = expression;
    const path = pathOf(of);
    if (['pipeline', 'intent', 'script', 'tool', 'agent'].includes(path?.join() ?? ''))
      return this.run.start(expression, this);
    const args = await this.all(expression.args);
    if (of.kind === 'member' && !this.isHost(path))
      return callMethod(plain(await this.compute(of.of)), toText(await this.compute(of.key)), args);
    const first = toText(args[0]);
    const functions: Record<string, () => unknown> = {
      env: () => field(this.run.ctx.env, first) ?? args[1] ?? '',
      file: () => readFile(first, this),
      read_file: () => readFile(first, this),
      write_file: () => writeFile(first, args[1], this),
      print: () => this.manager.invoke('gateway-send', { text: args.map(render).join(' ') }),
      concat: () => args.map(render).join(''),
      len: () => lengthOf(args[0]),
      step: () => this.step(first),
      config: () => this.get(this.run.config, first),
    };
    if (!path) throw new RunError('This cannot be called');
    const own = field(functions, path.join()) as (() => unknown) | undefined;
    return own
      ? own()
      : this.manager.invoke(skillOf(path), {
          ...(args.length > 0 && { args }),
          ...(await this.map(settings)),
        });
  }

  private async operation({ operator, operands }: Of<'operation'>): Promise<unknown> {
    const operand = async (index: number): Promise<unknown> =>
      plain(await this.compute(operands[index] as Expression));
    const first = await operand(0);
    if (operands.length === 1) return operator === '!' ? !isTrue(first) : operate('-', 0, first);
    if (operator === '?') return operand(isTrue(first) ? 1 : 2);
    if (operator === '||' || operator === '&&')
      return isTrue(first) === (operator === '||') ? first : operand(1);
    return operate(operator, first, await operand(1));
  }
}
