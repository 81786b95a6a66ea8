import type { Data } from '#core/data';
import { Shape } from '#core/shape';
import type { SkillEntry } from '#kernel/discovery/entry';

const pathName = /(^|[-_])(path|file|filename|filepath)$|[a-z](Path|File|FileName)$/;

/** What the mapped skill takes, less the arguments that are the same for every row. */
export class Signature {
  readonly params: Shape;
  /** Its params, or for a prompt without any, the arguments that it mentions. */
  readonly names: string[];
  readonly required: string[];
  /** The params that cannot be text. */
  readonly nonTexts: [name: string, param: Shape][];
  private readonly byLooseName: Map<string, string>;

  constructor(
    readonly entry: SkillEntry,
    sharedArgs: Data,
  ) {
    const isOpen = (name: string): boolean => !Object.hasOwn(sharedArgs, name);
    this.params = Shape.of(entry.params);
    const names = entry.takesText ? mentionedArgs(entry.body) : this.params.propertyNames;
    this.names = names.filter(isOpen);
    this.required = this.params.required
      .filter(isOpen)
      .filter((name) => this.params.property(name).keyword('default') === undefined);
    this.nonTexts = this.names
      .map((name): [string, Shape] => [name, this.params.property(name)])
      .filter(([, { types }]) => types.length > 0 && !types.includes('string'));
    this.byLooseName = new Map(this.names.map((name) => [loosely(name), name]));
  }

  /** The param that a header means: `First Name` is `first_name` or `firstName`. */
  paramFor(header: string): string | undefined {
    return this.names.includes(header) ? header : this.byLooseName.get(loosely(header));
  }

  /** The param that takes a row which is one value, if there is no doubt which. */
  get soleParam(): string | undefined {
    const candidates = this.required.length > 0 ? this.required : this.names;
    if (candidates.length === 0 && this.entry.takesText) return 'stdin';
    return candidates.length === 1 ? candidates[0] : undefined;
  }

  /** The param that takes a file's path. */
  get pathParam(): string | undefined {
    const names = [...this.required, ...this.names];
    const declared = names.find((name) => this.params.property(name).allowsFormat('file'));
    return declared ?? names.find((name) => pathName.test(name));
  }
}

function mentionedArgs(prompt: string): string[] {
  const names = [...prompt.matchAll(/:arg\[([^\].[]+)/g)].map(([, name = '']) => name.trim());
  return [...new Set(names)];
}

function loosely(name: string): string {
  const lower = name.normalize('NFKC').toLowerCase();
  return lower.replace(/[^\p{L}\p{N}]/gu, '');
}
