import type { SourceFile } from 'agent-apps';
import { Faults, once } from '../shared/faults.js';
import { toText, unique } from '../shared/values.js';
import { parse } from './parse.js';
import {
  constantOf,
  type Entry,
  entriesOf,
  type Nested,
  referenceOf,
  settingOf,
} from './syntax.js';

/** The types of block that can be run, in the order in which a name after `#` is looked for. */
const runnable: string[] = ['intent', 'pipeline', 'script', 'trigger', 'agent'];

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

  /** The block to run: the one that the ref's part names, else `main`, else the only candidate. */
  get start(): Nested | undefined {
    const { part } = this.source;
    const named = this.findRunnable(part ?? 'main');
    return part ? named : (named ?? this.onlyCandidate());
  }

  /** A part is a name, as in `review`, or a type and a name, as in `trigger:review`. */
  private findRunnable(part: string): Nested | undefined {
    for (const type of runnable) {
      const block = this.find(type, part);
      if (block) return block;
    }
    const [, type = '', name = ''] = /^(\w+):(.+)$/.exec(part) ?? [];
    return runnable.includes(type) ? this.find(type, name) : undefined;
  }

  /** The candidates are the file's own blocks, of the first runnable type of which it has any. */
  private onlyCandidate(): Nested | undefined {
    for (const type of runnable) {
      const candidates = this.all(type).filter(({ file }) => file === this.source.path);
      if (candidates.length > 0) return candidates.length === 1 ? candidates[0] : undefined;
    }
    return undefined;
  }

  /** The agents that an agent extends, the furthest first, and then the agent itself. */
  lineageOf(agent: Nested): Nested[] {
    const lineage = new Set([agent]);
    for (const { entries } of lineage) {
      const parentName = referenceOf(settingOf(entries, 'extends'))?.name ?? '';
      const parent = this.find('agent', parentName);
      if (parent) lineage.add(parent);
    }
    return [...lineage].reverse();
  }

  /** The `config`, with that of an `env` over it. */
  configFor(environment: string | undefined): Entry[] {
    const overrides = this.find('env', environment ?? '')?.entries ?? [];
    return [...this.all('config'), ...overrides].flatMap((entry) => {
      if (entry.kind === 'nested') return entry.entries;
      return entry.kind === 'field' ? entriesOf(entry.value) : [];
    });
  }

  private add(file: SourceFile): void {
    this.files.add(file.path);
    for (const block of parse(file.text, file.path, this.faults)) {
      const { type, name } = block;
      if (type === 'import') {
        const imported = file.read(name);
        if (!imported) {
          this.faults.error(block, 'missing-file', `There is no file ${name} to import`);
        } else if (!this.files.has(imported.path)) {
          this.add(imported);
        }
      } else if (type !== 'config' && this.find(type, name)) {
        this.faults.error(block, 'duplicate-name', `There is already a ${type} "${name}"`);
      } else {
        this.blocks.push(block);
        this.byName.set(`${type} ${name}`, block);
      }
    }
  }
}

export const load: (source: SourceFile) => Program = once((source) => new Program(source));

/**
 * The parts that a user can ask for, for a message. Agents are listed only if there is no other.
 */
export function describeChoices(program: Program): string {
  const workflows = runnable
    .filter((type) => type !== 'agent')
    .flatMap((type) => program.all(type));
  const choices = workflows.length > 0 ? workflows : program.all('agent');
  return unique(choices.map(({ name }) => `#${name}`)).join(', ') || 'nothing';
}

/** A trigger's `schedule: "…"`, or a call of `cron` or `schedule` as its schedule or its event. */
export function cronOf({ entries }: Nested): string | undefined {
  const schedule = settingOf(entries, 'schedule');
  if (schedule) {
    const cron = settingOf(entriesOf(schedule), 'cron') ?? schedule;
    return referenceOf(schedule)?.name ?? toText(constantOf(cron));
  }
  const event = referenceOf(settingOf(entries, 'event'));
  return event?.type === 'cron' || event?.type === 'schedule' ? event.name : undefined;
}
