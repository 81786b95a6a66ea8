import { basename } from 'node:path';
import { textsOf } from '../core/data.js';
import { toValidName } from '../core/names.js';
import { type Place, SkillEntry } from './entry.js';
import type { Header } from './header.js';

interface FileType {
  /** The end of a file's name, in lower case and with its dot. */
  ending: string;
  format: SkillEntry;
}

/** The skills with `role: format`, by the endings of their files. */
export class Formats {
  /** Two sets with the same key find the same files. */
  readonly key: string;
  /** Two sets with the same id also read them alike. */
  readonly id: string;
  /** The longest ending comes first, so that `.compose.yaml` wins over `.yaml`. */
  private readonly fileTypes: FileType[];

  /** `skills` are in the order of the search path. */
  constructor(skills: SkillEntry[]) {
    this.fileTypes = skills.flatMap(fileTypesOf).sort((a, b) => b.ending.length - a.ending.length);
    const endings = new Set(this.fileTypes.map(({ ending }) => ending));
    this.key = [...endings].sort().join();
    this.id = skills.map(({ source }) => source).join();
  }

  has(name: string): boolean {
    return this.find(name) !== undefined;
  }

  /**
   * The file as a skill, if it is in a format. Only its name is known until the format has been
   * asked. A file that is called by path may also be named as just the ending, as `compose.yaml`
   * and `my-compose.yaml` are.
   */
  entryAt(place: Place, { isCalledByPath = false } = {}): SkillEntry | undefined {
    const file = basename(place.source);
    let fileType = this.find(file);
    if (!fileType && isCalledByPath) {
      const afterLastHyphen = file.replace(/^.*-(?=[^.-]+\.)/, '');
      fileType = this.find(`.${afterLastHyphen}`);
    }
    if (!fileType) return undefined;
    const stem = file.slice(0, -fileType.ending.length) || file.replace(/\.\w+$/, '');
    const header: Header = {
      name: toValidName(stem),
      description: '',
      frontmatter: {},
      computed: true,
    };
    return new SkillEntry(header, { ...place, format: fileType.format });
  }

  private find(name: string): FileType | undefined {
    const lowerName = name.toLowerCase();
    return this.fileTypes.find(({ ending }) => lowerName.endsWith(ending));
  }
}

/** `format-compose-yaml` is for `.compose.yaml`, and for any `extensions` that it declares. */
function fileTypesOf(format: SkillEntry): FileType[] {
  const fromName = format.name.replace(/^format-/, '').replaceAll('-', '.');
  const extensions = [fromName, ...textsOf(format.metadata.extensions)];
  return extensions.map((extension) => ({ ending: `.${extension.toLowerCase()}`, format }));
}
