import type { SourceFile } from 'agent-apps';
import { Faults, once } from '../shared/faults.js';
import { parse } from './parse.js';
import { type Entry, type Nested, referenceOf, settingOf } from './syntax.js';

/** In the order in which a name after `#` is looked for. */
export const runnable: string[] = ['intent', 'pipeline', 'script', 'trigger', 'agent'];

/** The blocks of a file and of all that it imports. */
export class Program {
  readonly faults: Faults = new Faults();
  readonly blocks: Nested[] = [];
  private readonly byName = new Map<string, Nested>();
  private readonly files = new Set<string>();

  constructor(readonly source: SourceFile) {
    this.add(source);
  }

  find(type: string, name: string): Nested | undefined {
    return this.byName.get(`${type} ${name}`);
  }

  all(type: string): Nested[] {
    return this.blocks.filter((block) => block.type === type);
  }

  /** What the ref's part names, as `review` or `trigger:review`. Without one: `main`, or the only one of the first kind that there is. */
  get start(): Nested | undefined {
    const { part, path } = this.source;
    const [, type = '', name = ''] = /^(\w+):(.+)$/.exec(part ?? '') ?? [];
    const named =
      runnable.map((kind) => this.find(kind, part ?? 'main')).find(Boolean) ??
      (runnable.includes(type) ? this.find(type, name) : undefined);
    if (named || part) return named;
    const own = runnable
      .map((kind) => this.all(kind).filter(({ file }) => file === path))
      .find((found) => found.length > 0);
    return own?.length === 1 ? own[0] : undefined;
  }

  /** An agent's entries, after those of the agents that it extends. */
  lineageOf(agent: Nested): Nested[] {
    const lineage = new Set([agent]);
    for (const { entries } of lineage)
      lineage.add(
        this.find('agent', referenceOf(settingOf(entries, 'extends'))?.name ?? '') ?? agent,
      );
    return [...lineage].reverse();
  }

  /** The `config`, with that of an `env` over it. */
  configFor(environment: string | undefined): Entry[] {
    const chosen = this.find('env', environment ?? '')?.entries ?? [];
    return [...this.all('config'), ...chosen].flatMap((block) =>
      block.kind === 'nested'
        ? block.entries
        : block.kind === 'field' && block.value.kind === 'block'
          ? block.value.entries
          : [],
    );
  }

  private add(file: SourceFile): void {
    this.files.add(file.path);
    for (const block of parse(file.text, file.path, this.faults)) {
      const { type, name } = block;
      if (type === 'import') {
        const imported = file.read(name);
        if (!imported)
          this.faults.error(block, 'missing-file', `There is no file ${name} to import`);
        else if (!this.files.has(imported.path)) this.add(imported);
      } else if (type !== 'config' && this.find(type, name))
        this.faults.error(block, 'duplicate-name', `There is already a ${type} "${name}"`);
      else this.byName.set(`${type} ${name}`, this.blocks[this.blocks.push(block) - 1] as Nested);
    }
  }
}

export const load: (source: SourceFile) => Program = once((source) => new Program(source));
