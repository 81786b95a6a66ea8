import { coerce, coerceItem } from '../core/coerce.js';
import { type Data, isMap } from '../core/data.js';
import { messageOf } from '../core/errors.js';
import type { Fault } from '../core/faults.js';
import { nearMatches, typoOf } from '../core/near.js';
import {
  formatPath,
  parsePath,
  type Segment,
  valueAt,
  writePath,
} from '../core/path-expression.js';
import { Shape } from '../core/shape.js';
import { kebabCase, shorten } from '../core/text.js';
import { type Flags, runtimeFlags, takeFlag } from './flags.js';
import { promptFlagOf, takePromptFlag } from './prompt-flags.js';

/** The skill whose arguments are being read. */
export interface Target {
  params: unknown;
  /**
   * A `SKILL.md`, or a prompt with no params, takes the words that no param wants as `arguments`.
   */
  takesWords: boolean;
  /** What `-` stands for. */
  input: string;
  /** What sets the input apart from the words around it. Default: a space. */
  inputSeparator?: string;
  /** Which forms of `-m`, `-a`, `-p` and `-c` are flags here. Default: none. */
  promptFlags?: 'short' | 'all';
}

export interface Parsed {
  args: Data;
  faults: Fault[];
  tookInput: boolean;
  /** What was taken for an argument, and may have been meant as a flag. */
  warnings: string[];
}

/** A flag as the schema knows it. */
interface Param {
  path: Segment[];
  shape: Shape;
  declared: boolean;
  /** Why it is refused. */
  fault?: string;
}

/**
 * Turns the words after the ref into a skill's arguments. Runtime flags among them are applied to
 * `flags`.
 */
export function parseArguments(words: string[], flags: Flags, target: Target): Parsed {
  const parser = new Parser([...words], flags, target);
  parser.parse();
  const { args, faults, warnings, inputTaken } = parser;
  return { args, faults, warnings, tookInput: inputTaken };
}

/** Names with texts, such as those of a query, converted as `--arg` converts them. */
export function argumentsFrom(pairs: Flags['args'], params: unknown): Parsed {
  return parseArguments([], { args: pairs } as Flags, { params, takesWords: false, input: '' });
}

class Parser {
  readonly args: Data = {};
  readonly faults: Fault[] = [];
  readonly warnings: string[] = [];
  private readonly root: Shape;
  private readonly positionals: string[] = [];
  inputTaken = false;

  constructor(
    private readonly words: string[],
    private readonly flags: Flags,
    private readonly target: Target,
  ) {
    this.root = Shape.of(target.params);
  }

  parse(): void {
    const { words } = this;
    let afterDashes: string[] = [];
    while (words.length > 0) {
      const word = words[0] as string;
      if (word === '--') {
        afterDashes = words.splice(0).slice(1);
      } else if (!isFlag(word)) {
        this.positionals.push(this.takeText());
      } else if (this.isPromptFlag(word)) {
        takePromptFlag(words, this.flags);
      } else {
        // A param of the skill's wins over a runtime flag of the same name.
        const wasRuntimeFlag = !this.isDeclared(word) && takeFlag(words, this.flags);
        if (!wasRuntimeFlag) this.takeParam();
      }
    }
    for (const { name, text, value } of this.flags.args) {
      const param = this.paramFor(name, { exact: true });
      if (value === undefined) this.setText(param, text);
      else this.set(param, value);
    }
    this.placePositionals([...this.positionals, ...afterDashes]);
  }

  private isPromptFlag(word: string): boolean {
    const { promptFlags } = this.target;
    if (!promptFlags || !promptFlagOf(word)) return false;
    if (word.startsWith('--')) return promptFlags === 'all';
    return !this.paramFor(word.slice(1, 2)).declared;
  }

  /** After a ref, the long form of such a flag is an argument like any other. */
  private pointToShortForm(word: string, param: Param): void {
    const flag = this.target.promptFlags ? promptFlagOf(word) : undefined;
    if (!flag?.short || param.declared) return;
    const advice = `for the flag of agent-apps, write ${flag.short}`;
    if (param.fault) param.fault = `is not known; ${advice}`;
    else this.warnings.push(`${flag.long} is passed on as an argument here; ${advice}`);
  }

  private isDeclared(word: string): boolean {
    if (word === '--help' || !word.startsWith('--')) return false;
    const [name = ''] = word.slice(2).split('=');
    return this.paramFor(name).declared;
  }

  /** Takes the flag at the front of the words, and its value. */
  private takeParam(): void {
    const word = this.words.shift() as string;
    const [name = '', attached] = word.replace(/^--?/, '').split(/=(.*)/s);
    const param = this.paramFor(name);
    if (!word.startsWith('--') && !param.declared) {
      param.fault ??= 'is not known; flags start with --, and other words can follow a lone --';
    }
    this.pointToShortForm(word, param);
    const isNegation = name.startsWith('no-') && !param.declared;
    if (attached !== undefined) this.setText(param, attached);
    else if (isNegation) this.set(this.paramFor(name.slice('no-'.length)), false);
    else this.takeValue(param);
  }

  private takeValue(param: Param): void {
    const [following] = this.words;
    if (following !== undefined && isValueFor(param, following)) {
      this.setText(param, this.takeText());
    } else if (needsValue(param)) {
      this.faults.push({ path: formatPath(param.path), message: 'needs a value' });
    } else {
      this.set(param, true);
    }
  }

  /** Takes the word at the front, in which `-` stands for standard input. */
  private takeText(): string {
    const word = this.words.shift() as string;
    if (word !== '-') return word;
    if (this.inputTaken) {
      const message = 'standard input (-) can be given to one argument only';
      this.faults.push({ path: '', message });
    }
    this.inputTaken = true;
    return this.target.input;
  }

  /** `exact` is for `--arg`, which is how to pass a name that looks like a slip. */
  private paramFor(flagName: string, { exact = false } = {}): Param {
    const param: Param = { path: [], shape: this.root, declared: true };
    for (const segment of this.segmentsOf(flagName)) {
      const text = String(segment);
      const property = findProperty(param.shape, text);
      if (typeof segment === 'number') {
        param.shape = param.shape.item(segment);
      } else {
        if (property === undefined) {
          param.fault ??= refusalOf(text, param, exact);
          if (param.path.length === 0) param.declared = false;
        }
        param.shape = param.shape.property(property ?? text);
      }
      param.path.push(property ?? segment);
    }
    return param;
  }

  /** A name that is no path is one key. */
  private segmentsOf(name: string): Segment[] {
    if (name === '' || this.root.propertyNames.includes(name)) return [name];
    try {
      return parsePath(name);
    } catch {
      return [name];
    }
  }

  private setText(param: Param, text: string): void {
    const present = valueAt(this.args, param.path);
    const repeatsList = present !== undefined && param.shape.types.includes('array');
    const isJsonList = /^\s*\[/.test(text);
    if (repeatsList && !isJsonList) {
      const index = [present].flat().length;
      this.set(param, coerceItem(text, param.shape, index));
    } else {
      this.set(param, coerce(text, param.shape));
    }
  }

  /** Sets an argument, or notes the fault that prevents it. */
  private set(param: Param, value: unknown): void {
    try {
      writePath(this.args, param.path, this.combined(param, value));
    } catch (error) {
      const message = messageOf(error).replace(/^Cannot set ".*?":/, 'cannot be set:');
      this.faults.push({ path: formatPath(param.path), message });
    }
  }

  /**
   * A value together with what earlier words gave for its param. Throws if they do not go together.
   */
  private combined({ path, shape, fault }: Param, value: unknown): unknown {
    if (fault) throw new Error(fault);
    for (let end = 1; end < path.length; end++) {
      const holder = valueAt(this.args, path.slice(0, end));
      if (isScalar(holder)) throw new Error('is part of a value that was already given as a whole');
    }
    const present = valueAt(this.args, path);
    if (present === undefined || typeof value === 'boolean') return value;
    if (isMap(present) && isMap(value)) return { ...present, ...value };
    const mayRepeat = shape.types.length === 0 || shape.types.includes('array');
    if (!mayRepeat) throw new Error('was given more than once');
    return [present, value].flat();
  }

  /**
   * Words fill the required params that are still missing, in order. A list in last place takes all
   * that remain.
   */
  private placePositionals(words: string[]): void {
    const optional = this.root.keyword('x-positional');
    const names = [...this.root.required];
    if (Array.isArray(optional)) names.push(...optional);
    const missing = names.filter((name) => !Object.hasOwn(this.args, name));
    for (const [index, name] of missing.entries()) {
      const param: Param = { path: [name], shape: this.root.property(name), declared: true };
      const takesRest = index === missing.length - 1 && param.shape.types.includes('array');
      for (const word of words.splice(0, takesRest ? Infinity : 1)) this.setText(param, word);
    }
    if (words.length === 0) return;
    const takesWords = this.target.takesWords && this.args.arguments === undefined;
    if (takesWords) this.args.arguments = this.joined(words);
    else this.refuseWord(shorten(words[0] as string, 40));
  }

  private joined(words: string[]): string {
    const { input, inputSeparator = ' ' } = this.target;
    const at = this.inputTaken ? words.indexOf(input) : -1;
    if (at < 0 || inputSeparator === ' ') return words.join(' ');
    const pieces = [words.slice(0, at).join(' '), input, words.slice(at + 1).join(' ')];
    return pieces.filter(Boolean).join(inputSeparator);
  }

  private refuseWord(word: string): void {
    const unset = this.root.propertyNames.find((name) => !Object.hasOwn(this.args, name));
    let message = `"${word}" is not expected`;
    if (unset) {
      message += `; an optional argument needs its flag, as in --${kebabCase(unset)} ${word}`;
    }
    this.faults.push({ path: '', message });
  }
}

/** The property that a flag names, in its own spelling or else in any. */
function findProperty({ propertyNames }: Shape, text: string): string | undefined {
  if (propertyNames.includes(text)) return text;
  return propertyNames.find((name) => kebabCase(name) === kebabCase(text));
}

/** Why a name that `holder` does not declare is refused, if it is. */
function refusalOf(name: string, holder: Param, exact: boolean): string | undefined {
  const { shape, path } = holder;
  const declared = shape.propertyNames.map(kebabCase);
  // A slip in `--dry-run` must not run the skill for real.
  const candidates = path.length === 0 ? [...declared, 'dry-run'] : declared;
  const typo = exact ? undefined : typoOf(kebabCase(name), candidates);
  if (!typo && !shape.closed) return undefined;
  const runtimeNames = Object.keys(runtimeFlags).map((flag) => flag.slice(2));
  const maxEdits = Math.ceil(name.length / 2);
  const meant = typo ?? nearMatches(kebabCase(name), [...declared, ...runtimeNames], maxEdits)[0];
  if (!meant) return 'is not known';
  return `is not known; did you mean --${kebabCase(formatPath([...path, meant]))}?`;
}

function needsValue({ declared, shape }: Param): boolean {
  return declared && shape.types.length > 0 && !shape.types.includes('boolean');
}

/** Whether the word after a param's flag is its value. */
function isValueFor(param: Param, word: string): boolean {
  // A param that needs a value takes `-x` or `- item` as one. Only `--` starts the next flag for
  // it.
  if (needsValue(param)) return !/^--(\w[^\s=]*(=|$)|$)/.test(word);
  const { types } = param.shape;
  const isSwitch =
    types.includes('boolean') && types.every((type) => type === 'boolean' || type === 'null');
  return isSwitch ? word === 'true' || word === 'false' : !isFlag(word);
}

/** `-5`, `-` and `- item` are values. */
function isFlag(word: string): boolean {
  return word === '--' || /^--?[^\s\d.=-][^\s=]*(=|$)/.test(word) || /^--\d/.test(word);
}

function isScalar(value: unknown): boolean {
  return value !== undefined && typeof value !== 'object';
}
