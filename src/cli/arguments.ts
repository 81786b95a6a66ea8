import { coerce, coerceItem } from '../core/coerce.js';
import { type Data, isMap } from '../core/data.js';
import { messageOf } from '../core/errors.js';
import type { Fault } from '../core/faults.js';
import { nearMatches, typoOf } from '../core/near.js';
import { formatPath, parsePath, type Segment, valueAt, writePath } from '../core/path-expression.js';
import { Shape } from '../core/shape.js';
import { kebabCase, shorten } from '../core/text.js';
import { type Flags, runtimeFlags, takeFlag } from './flags.js';

export interface Target {
  params: unknown;
  /** A `SKILL.md` takes the words that no param wants as `arguments`. */
  takesWords: boolean;
  /** What `-` stands for. */
  input: string;
}

export interface Parsed {
  args: Data;
  faults: Fault[];
  tookInput: boolean;
}

/** A flag as the schema knows it. */
interface Slot {
  path: Segment[];
  shape: Shape;
  declared: boolean;
  /** Why it is refused. */
  fault?: string;
}

/** Turns the words after the ref into a skill's arguments. Runtime flags among them are applied to `flags`. */
export function parseArguments(words: string[], flags: Flags, target: Target): Parsed {
  const parser = new Parser([...words], flags, target);
  parser.parse();
  return { args: parser.args, faults: parser.faults, tookInput: parser.inputTaken };
}

/** Names with texts, such as those of a query, converted as `--arg` converts them. */
export function argumentsFrom(pairs: Flags['args'], params: unknown): Parsed {
  return parseArguments([], { args: pairs } as Flags, { params, takesWords: false, input: '' });
}

class Parser {
  readonly args: Data = {};
  readonly faults: Fault[] = [];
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
    let literal: string[] = [];
    while (words.length > 0) {
      const word = words[0] as string;
      if (word === '--') literal = words.splice(0).slice(1);
      else if (!isFlag(word)) this.positionals.push(this.valueOf(words.shift() as string));
      else if (this.isDeclared(word) || !takeFlag(words, this.flags))
        this.takeParam(words.shift() as string);
    }
    for (const { name, text, value } of this.flags.args) {
      const slot = this.slotFor(name, true);
      if (value === undefined) this.setText(slot, text);
      else this.set(slot, value);
    }
    this.placePositionals([...this.positionals, ...literal]);
  }

  private isDeclared(word: string): boolean {
    return (
      word !== '--help' &&
      word.startsWith('--') &&
      this.slotFor(word.slice(2).split('=')[0] as string).declared
    );
  }

  private takeParam(word: string): void {
    const [name = '', attached] = word.replace(/^--?/, '').split(/=(.*)/s);
    const slot = this.slotFor(name);
    if (!word.startsWith('--') && !slot.declared)
      slot.fault ??= 'is not known; flags start with --, and other words can follow a lone --';
    if (attached !== undefined) this.setText(slot, attached);
    else if (name.startsWith('no-') && !slot.declared) this.set(this.slotFor(name.slice(3)), false);
    else this.takeValue(slot);
  }

  private takeValue(slot: Slot): void {
    const { types } = slot.shape;
    const [following] = this.words;
    const isSwitch =
      types.includes('boolean') && types.every((type) => type === 'boolean' || type === 'null');
    // A param that needs a value takes `-x` or `- item` as one. Only `--` starts the next flag for it.
    const needsValue = slot.declared && types.length > 0 && !types.includes('boolean');
    const hasValue =
      following !== undefined &&
      !(needsValue ? /^--(\w[^\s=]*(=|$)|$)/.test(following) : isFlag(following));
    if (hasValue && (!isSwitch || /^(true|false)$/.test(following)))
      this.setText(slot, this.valueOf(this.words.shift() as string));
    else if (needsValue)
      this.faults.push({ path: formatPath(slot.path), message: 'needs a value' });
    else this.set(slot, true);
  }

  /** `exact` is for `--arg`, which is how to pass a name that looks like a slip. */
  private slotFor(name: string, exact = false): Slot {
    const slot: Slot = { path: [], shape: this.root, declared: true };
    for (const segment of this.segmentsOf(name)) {
      const names = slot.shape.propertyNames;
      const text = String(segment);
      const match =
        names.find((other) => other === text) ??
        names.find((other) => kebabCase(other) === kebabCase(text));
      if (match === undefined && typeof segment === 'string') {
        slot.fault ??= this.refusal(text, slot, exact);
        slot.declared &&= slot.path.length > 0;
      }
      slot.shape =
        typeof segment === 'number' ? slot.shape.item(segment) : slot.shape.property(match ?? text);
      slot.path.push(match ?? segment);
    }
    return slot;
  }

  private segmentsOf(name: string): Segment[] {
    if (this.root.propertyNames.includes(name)) return [name];
    try {
      return name ? parsePath(name) : [name];
    } catch {
      return [name];
    }
  }

  private refusal(name: string, { shape, path }: Slot, exact: boolean): string | undefined {
    const declared = shape.propertyNames.map(kebabCase);
    // A slip in `--dry-run` must not run the skill for real.
    const candidates = path.length === 0 ? [...declared, 'dry-run'] : declared;
    const typo = exact ? undefined : typoOf(kebabCase(name), candidates);
    if (!typo && !shape.closed) return undefined;
    const own = Object.keys(runtimeFlags).map((flag) => flag.slice(2));
    const meant =
      typo ?? nearMatches(kebabCase(name), [...declared, ...own], Math.ceil(name.length / 2))[0];
    return meant
      ? `is not known; did you mean --${kebabCase(formatPath([...path, meant]))}?`
      : 'is not known';
  }

  private valueOf(word: string): string {
    if (word !== '-') return word;
    if (this.inputTaken)
      this.faults.push({
        path: '',
        message: 'standard input (-) can be given to one argument only',
      });
    this.inputTaken = true;
    return this.target.input;
  }

  private setText(slot: Slot, text: string): void {
    const present = valueAt(this.args, slot.path);
    const repeatsList = present !== undefined && slot.shape.types.includes('array');
    const value = coerce(text, slot.shape);
    const isWrapped = !/^\s*\[/.test(text) && repeatsList;
    this.set(slot, isWrapped ? coerceItem(text, slot.shape, [present].flat().length) : value);
  }

  private set(slot: Slot, value: unknown): void {
    const path = formatPath(slot.path);
    const present = valueAt(this.args, slot.path);
    const { types } = slot.shape;
    const mayRepeat = types.length === 0 || types.includes('array');
    try {
      if (slot.fault) throw new Error(slot.fault);
      if (
        slot.path.some((_, end) => end > 0 && isScalar(valueAt(this.args, slot.path.slice(0, end))))
      ) {
        throw new Error('is part of a value that was already given as a whole');
      }
      if (present === undefined || typeof value === 'boolean')
        writePath(this.args, slot.path, value);
      else if (isMap(present) && isMap(value))
        writePath(this.args, slot.path, { ...present, ...value });
      else if (mayRepeat) writePath(this.args, slot.path, [present, value].flat());
      else throw new Error('was given more than once');
    } catch (error) {
      this.faults.push({
        path,
        message: messageOf(error).replace(/^Cannot set ".*?":/, 'cannot be set:'),
      });
    }
  }

  /** Words fill the required params that are still missing, in order. A list in last place takes all that remain. */
  private placePositionals(words: string[]): void {
    const optional = this.root.keyword('x-positional');
    const names = [...this.root.required, ...(Array.isArray(optional) ? optional : [])];
    const missing = names.filter((name) => !Object.hasOwn(this.args, name));
    for (const [index, name] of missing.entries()) {
      const slot: Slot = { path: [name], shape: this.root.property(name), declared: true };
      const takesRest = index === missing.length - 1 && slot.shape.types.includes('array');
      for (const word of words.splice(0, takesRest ? Infinity : 1)) this.setText(slot, word);
    }
    if (words.length === 0) return;
    if (this.target.takesWords && this.args.arguments === undefined) {
      this.args.arguments = words.join(' ');
      return;
    }
    const open = this.root.propertyNames.find((name) => !Object.hasOwn(this.args, name));
    const word = shorten(words[0] as string, 40);
    const advice = open
      ? `; an optional argument needs its flag, as in --${kebabCase(open)} ${word}`
      : '';
    this.faults.push({ path: '', message: `"${word}" is not expected${advice}` });
  }
}

/** `-5`, `-` and `- item` are values. */
function isFlag(word: string): boolean {
  return word === '--' || /^--?[^\s\d.=-][^\s=]*(=|$)/.test(word) || /^--\d/.test(word);
}

function isScalar(value: unknown): boolean {
  return value !== undefined && typeof value !== 'object';
}
