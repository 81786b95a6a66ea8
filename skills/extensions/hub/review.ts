// What a package can do, told from its files. None of them is run.
import { relative, sep } from 'node:path';
import { SkillError, toText } from 'agent-apps';
import { isMap, own, toJson } from '#core/data';
import { statOf } from '#core/files';
import { shorten } from '#core/text';
import { formatPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { scanFolder } from '#kernel/discovery/scan';
import { packagesIn } from '#kernel/discovery/search-path';
import { Watch } from '#kernel/discovery/watch';
import { directivesOf } from '../../pipeline/prompt-composer.js';
import { type Content, contentOf, integrityOf, itemsIn } from './content.js';
import { manifestOf } from './download.js';

/** `state` is a digest of a file, so that an update can tell what has changed. */
interface Ability {
  kind: string;
  what: string;
  state?: string;
}

const runnable = /\.([cm]?[jt]sx?|py|sh|bash|zsh|rb|pl|php|ps1|node|wasm)$/i;
const mostShown = 20;

/** The lines that describe a package in the folder `staged`, beside the one that it replaces in `installed`. */
export function review(name: string, staged: string, installed: string, call: Call): string[] {
  const { skills, abilities, content } = examine(name, staged, call);
  if (
    skills.every(({ role }) => role === 'main') &&
    Object.keys(manifestOf(content).dependencies).length === 0
  )
    throw noSkills(name, content);
  const isUpdate = statOf(`${installed}${sep}${name}`) !== undefined;
  const earlier = isUpdate ? abilitiesIn(name, installed, call) : [];
  const states = new Map(earlier.map(({ kind, what, state }) => [kind + what, state]));
  const news = abilities.flatMap(({ kind, what, state }) => {
    if (kind === 'other files' && !isUpdate) return [];
    if (!states.has(kind + what)) return { kind: isUpdate ? `new ${kind}` : kind, what };
    return states.get(kind + what) === state ? [] : { kind: `changed ${kind}`, what };
  });
  const lines = [...new Set(news.map(({ kind }) => kind))].flatMap((kind) => {
    const all = [
      ...new Set(
        news.filter((other) => other.kind === kind).map(({ what }) => what.replace(/\s/g, ' ')),
      ),
    ];
    // What runs with the owner's rights is never left out: a long list must not hide it.
    const most = /(skills|scripts|files)$/.test(kind) ? mostShown : Infinity;
    const shown =
      all.length > most ? [...all.slice(0, most), `and ${all.length - most} more`] : all;
    return kind.endsWith('skills')
      ? `${kind}: ${shown.join(', ')}`
      : [`${kind}:`, ...shown.map((what) => `  ${what}`)];
  });
  const notes = [
    news.some(({ kind }) => /code|workflows|servers/.test(kind)) &&
      'Its code, workflows and servers run with your rights.',
    manifestOf(content).needsNpm &&
      'It names npm packages, which are not installed with it. Install them in your project.',
    ...skills.flatMap((entry) => warningOf(entry, name, staged, call) ?? []),
  ];
  return [
    ...(lines.length > 0 ? lines : ['Nothing is new or changed.']),
    ...notes.filter((note) => note !== false),
  ];
}

/** Of a copy that has been tampered with, nothing counts as seen. */
function abilitiesIn(name: string, packages: string, call: Call): Ability[] {
  try {
    return examine(name, packages, call).abilities;
  } catch {
    return [];
  }
}

function examine(
  name: string,
  packages: string,
  call: Call,
): { skills: SkillEntry[]; abilities: Ability[]; content: Content } {
  const folder = `${packages}${sep}${name}`;
  const content = contentOf(itemsIn(folder));
  const { skills } = scanFolder(
    { ...packagesIn(packages), path: folder },
    undefined,
    new Watch(),
    call.snapshot.files.formats,
  );
  const pathOf = ({ source }: SkillEntry): string => relative(folder, source).replaceAll(sep, '/');
  const modules = new Map(
    skills.filter(({ isModule }) => isModule).map((entry) => [pathOf(entry), entry]),
  );
  const files = [...content].flatMap(([path, file]): Ability[] => {
    const entry = modules.get(path);
    const isScript = runnable.test(path) || file.executable;
    const kind = entry?.place.format
      ? 'workflows'
      : entry
        ? 'code'
        : isScript
          ? 'other scripts'
          : 'other files';
    return [{ kind, what: path, state: integrityOf(new Map([[path, file]])) }];
  });
  return {
    skills,
    content,
    abilities: [...skills.flatMap((entry) => abilitiesOf(entry, call)), ...files],
  };
}

function abilitiesOf(entry: SkillEntry, { snapshot }: Call): Ability[] {
  const { name, metadata, role, header } = entry;
  if (header.problem) return [];
  const from = (kind: string, list: unknown[]): Ability[] =>
    list.map((what) => ({ kind, what: `${toText(what)} (${name})` }));
  const listed = (key: string): unknown[] =>
    Object.values(metadata).flatMap((value) => own(value, key) ?? []);
  const scripts = directivesOf(entry, snapshot).filter((directive) => directive.name === 'script');
  const tools = (entry.allowedTools ?? []).filter((pattern) =>
    /^(shell|file-(write|edit)|web-fetch)$|[*#]/.test(pattern.name),
  );
  const servers = Object.entries(isMap(metadata.mcp) ? metadata.mcp : {});
  return [
    ...(role ? [] : [{ kind: 'skills', what: name }]),
    ...from('commands and tools, which ask first', [
      ...scripts.map(({ source }) => source),
      ...tools.map(formatPattern),
    ]),
    ...from('delegated code', [metadata.delegate ?? []].flat()),
    ...from(
      'MCP servers',
      servers.map(([server, settings]) => `${server} ${toJson(settings)}`),
    ),
    ...from(
      'code with a computed header, which may declare anything',
      header.computed && !entry.place.format ? ['loaded by any command'] : [],
    ),
    ...from('code for a file format', role === 'format' ? [role] : []),
    ...from('inactive until you name it', [
      ...(role === 'middleware' || role === 'context' ? [role] : []),
      ...listed('jobs').map((job) => `schedule ${shorten(toJson(job), 200)}`),
      ...listed('routes').map((route) => `route ${shorten(toJson(route), 200)}`),
    ]),
  ];
}

function warningOf(
  { name, role, header, source }: SkillEntry,
  inPackage: string,
  staged: string,
  { snapshot }: Call,
): string | undefined {
  if (header.problem) return `${relative(staged, source)} is broken: ${header.problem.message}`;
  const other = role ? undefined : snapshot.catalog.find(name);
  const isItself =
    other?.origin === 'package' && other.source.includes(`${sep}packages${sep}${inPackage}${sep}`);
  if (!other || isItself || other.role === 'middleware') return undefined;
  return other.isForeign
    ? `${name} is also the name of ${other.source}.`
    : `Its ${name} replaces nothing: the one that you have comes first.`;
}

function noSkills(name: string, content: Content): SkillError {
  const hidden = [...content.keys()]
    .map((path) => /^((?:.*\/)?\.[^/]+(?:\/skills)?)\/.*skill\.\w+$/i.exec(path)?.[1])
    .find(Boolean);
  return new SkillError(
    'NOT_FOUND',
    `${name} has no skills${hidden ? ', but for those in a hidden folder' : ''}`,
    {
      hint: hidden && `Add --folder ${hidden}`,
    },
  );
}
