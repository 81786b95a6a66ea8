// What a package can do, told from its files. None of them is run.
import { join, relative, sep } from 'node:path';
import { toText } from 'agent-apps';
import { isMap, own, toJson } from '#core/data';
import { shorten } from '#core/text';
import { formatPattern } from '#core/tool-patterns';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { scanFolder } from '#kernel/discovery/scan';
import { packagesIn } from '#kernel/discovery/search-path';
import { Watch } from '#kernel/discovery/watch';
import { directivesOf } from '../../pipeline/prompt-composer.js';
import { type Content, contentOf, integrityOf, itemsIn } from './content.js';

/** One line of a review. */
export interface Ability {
  /** The heading that it is listed under. */
  kind: string;
  what: string;
  /** For a file, so that an update can tell whether it has changed. */
  digest?: string;
}

interface Examined {
  skills: SkillEntry[];
  abilities: Ability[];
  content: Content;
}

const scriptEnding = /\.([cm]?[jt]sx?|py|sh|bash|zsh|rb|pl|php|ps1|node|wasm)$/i;
/** The tools that change things or reach the network, and any glob or tag that may cover them. */
const powerfulTool = /^(shell|file-(write|edit)|web-fetch)$|[*#]/;

/** Looks at the package of this name in a folder of packages. */
export function examine(name: string, packagesFolder: string, snapshot: Snapshot): Examined {
  const folder = join(packagesFolder, name);
  const content = contentOf(itemsIn(folder));
  const searchFolder = { ...packagesIn(packagesFolder), path: folder };
  const { skills } = scanFolder(searchFolder, undefined, new Watch(), snapshot.files.formats);

  const modulesByPath = new Map<string, SkillEntry>();
  for (const entry of skills.filter(({ isModule }) => isModule)) {
    modulesByPath.set(relative(folder, entry.source).replaceAll(sep, '/'), entry);
  }
  const ofFiles = [...content].map(([path, file]) => ({
    kind: kindOfFile(path, file.executable, modulesByPath.get(path)),
    what: path,
    digest: integrityOf(new Map([[path, file]])),
  }));
  const ofSkills = skills.flatMap((entry) => abilitiesOf(entry, snapshot));
  return { skills, content, abilities: [...ofSkills, ...ofFiles] };
}

function kindOfFile(path: string, isExecutable: boolean, module: SkillEntry | undefined): string {
  if (module?.place.format) return 'workflows';
  if (module) return 'code';
  return isExecutable || scriptEnding.test(path) ? 'other scripts' : 'other files';
}

function abilitiesOf(entry: SkillEntry, snapshot: Snapshot): Ability[] {
  const { name, metadata, role, header } = entry;
  if (header.problem) return [];
  const abilities: Ability[] = role ? [] : [{ kind: 'skills', what: name }];
  const add = (kind: string, details: unknown[]): void => {
    for (const detail of details) abilities.push({ kind, what: `${toText(detail)} (${name})` });
  };

  add('commands and tools, which ask first', commandsOf(entry, snapshot));
  add('delegated code', [metadata.delegate ?? []].flat());
  add('MCP servers', serversOf(entry));
  if (header.computed && !entry.place.format) {
    add('code with a computed header, which may declare anything', ['loaded by any command']);
  }
  if (role === 'format') add('code for a file format', [role]);
  if (role === 'service') add('code that would run under serve', [role]);
  add('inactive until you name it', inactivePartsOf(entry));
  return abilities;
}

function commandsOf(entry: SkillEntry, snapshot: Snapshot): string[] {
  const scripts = directivesOf(entry, snapshot).filter(({ name }) => name === 'script');
  const tools = (entry.allowedTools ?? []).filter(({ name }) => powerfulTool.test(name));
  return [...scripts.map(({ source }) => source), ...tools.map(formatPattern)];
}

function serversOf({ metadata }: SkillEntry): string[] {
  if (!isMap(metadata.mcp)) return [];
  return Object.entries(metadata.mcp).map(([server, settings]) => `${server} ${toJson(settings)}`);
}

function inactivePartsOf({ role, metadata }: SkillEntry): string[] {
  const listedUnder = (key: string): string[] =>
    Object.values(metadata)
      .flatMap((setting) => own(setting, key) ?? [])
      .map((item) => shorten(toJson(item), 200));
  const roles = role === 'middleware' || role === 'context' ? [role] : [];
  const schedules = listedUnder('jobs').map((job) => `schedule ${job}`);
  const routes = listedUnder('routes').map((route) => `route ${route}`);
  return [...roles, ...schedules, ...routes];
}
