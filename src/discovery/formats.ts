import { basename } from 'node:path';
import { textsOf } from '../core/data.js';
import { toValidName } from '../core/names.js';
import { type Place, SkillEntry } from './entry.js';

/** The skills with `role: format`, by the endings of their files. */
export class Formats {
  /** Two sets with the same key find the same files. */
  readonly key: string;
  /** Two sets with the same id also read them alike. */
  readonly id: string;
  private readonly byEnding: [ending: string, format: SkillEntry][];

  /** `skills` are in the order of the search path. `format-compose-yaml` is for `.compose.yaml`. */
  constructor(skills: SkillEntry[]) {
    const endingsOf = ({ name, metadata }: SkillEntry): string[] => [
      name.replace(/^format-/, '').replaceAll('-', '.'),
      ...textsOf(metadata.extensions),
    ];
    const all = skills.flatMap((skill) =>
      endingsOf(skill).map((ending): [string, SkillEntry] => [`.${ending.toLowerCase()}`, skill]),
    );
    this.byEnding = all.sort(([a], [b]) => b.length - a.length);
    this.id = skills.map(({ source }) => source).join();
    this.key = [...new Set(all.map(([ending]) => ending))].sort().join();
  }

  has(name: string): boolean {
    return this.find(name) !== undefined;
  }

  /**
   * The file as a skill, if it is in a format. Only its name is known until the format has been asked. A file that is
   * called by path may also be named as just the ending, as `compose.yaml` and `my-compose.yaml` are.
   */
  entryAt(place: Place, byPath = false): SkillEntry | undefined {
    const file = basename(place.source);
    const [ending = '', format] =
      this.find(file) ??
      (byPath ? this.find(`.${file.replace(/^.*-(?=[^.-]+\.)/, '')}`) : undefined) ??
      [];
    const name = toValidName(file.slice(0, -ending.length) || file.replace(/\.\w+$/, ''));
    return (
      format &&
      new SkillEntry(
        { name, description: '', frontmatter: {}, computed: true },
        { ...place, format },
      )
    );
  }

  private find(name: string): [string, SkillEntry] | undefined {
    const lower = name.toLowerCase();
    return this.byEnding.find(([ending]) => lower.endsWith(ending));
  }
}
