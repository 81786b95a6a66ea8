// Finds the files that a skill names as code, wherever they lie and whatever they are called.
import fs from 'node:fs';
import { basename, dirname, extname, join, resolve } from 'node:path';
import { type Data, isMap, own, textsOf, tryJson } from '#core/data';
import { statOf } from '#core/files';
import { resolvePath } from '#core/home';
import { limits } from '#core/limits';
import { decodeSource } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { expandEnv } from '#kernel/discovery/environment';
import { isName } from '#kernel/discovery/refs';
import type { SourceFile } from '#kernel/formats/types';
import { openWorkflow } from '#kernel/formats/workflow';
import { parsePrompt } from '../../pipeline/prompt-parser.js';

/** The settings whose values are refs, at any depth. */
const refKeys = ['delegate', '$inherit', 'ref'];
/** These hold schemas and samples, in which a `ref` is only data. */
const dataKeys = ['params', 'returns', 'examples'];
const moduleFile = /\.[cm]?[jt]sx?$/i;
const scriptFile = /\.([cm]?[jt]sx?|py|rb|php|pl|lua|go|jar|(ba|z)?sh|ps1|bat|cmd)$/i;
const packageManager = /^(npm|npx|pnpm|yarn|bun)(\.cmd)?$/;
const relativeImport = /\b(?:from|import|require)\s*\(?\s*(['"`])(\.\.?\/[^'"`\n]+)\1/g;
const literalCall = /\b(?:invoke|dispatch)(?:<[^(\n]*>)?\(\s*(['"`])([^'"`\n]+)\1/g;

/** The files of one kind or another that something leads to. All paths are absolute. */
export interface NamedFiles {
  /** They are called as skills, and may name further files. */
  skills: string[];
  /** They are run, imported or read as part of a workflow. */
  code: string[];
  /** They are searched for skills. */
  folders: string[];
}

/** What a skill's header and its body, code or workflow name. */
export async function filesNamedBy(entry: SkillEntry, call: Call): Promise<NamedFiles> {
  const named = filesInSettings(entry.metadata, entry.folder, call);
  // Another author's `paths` and `workspace` are only data.
  if (entry.isForeign) named.folders = [];
  if (entry.place.format) {
    named.code.push(...(await filesReadByFormat(entry, call)));
  } else if (entry.isModule) {
    const modules = withImports([entry.place.real]);
    const refs = modules.flatMap((file) => matchesIn(file, literalCall));
    named.code.push(...modules);
    named.skills.push(...pathsOfRefs(refs, entry.folder, call));
  } else {
    const text = textOf(entry.place.real);
    const directives = parsePrompt(text, (name) => name === 'script' || name === 'skill');
    for (const directive of directives.filter((part) => typeof part !== 'string')) {
      const { name, label, attributes } = directive;
      if (name === 'skill') {
        named.skills.push(...pathsOfRefs([label.trim()], entry.folder, call));
      } else if (attributes.src) {
        named.code.push(...withImports([resolve(entry.folder, attributes.src)]));
      }
    }
  }
  return named;
}

/** `folder` is that of the skill that has these settings. */
export function filesInSettings(settings: Data, folder: string, call: Call): NamedFiles {
  const { root } = call.snapshot;
  const plainSettings = Object.entries(settings).filter(([key]) => !dataKeys.includes(key));
  const refs = refsIn(Object.fromEntries(plainSettings));
  const servers = Object.values(isMap(settings.mcp) ? settings.mcp : {});
  const agents = [settings.model, own(settings.model, 'fallback')].flat();
  const scripts = [...servers, ...agents].flatMap((program) => scriptsOf(program, call));
  const located = (base: string, paths: unknown): string[] =>
    textsOf(paths).map((path) => resolvePath(base, expand(path, call), call.env));
  return {
    skills: pathsOfRefs(refs, folder, call),
    code: withImports(scripts),
    folders: [...located(folder, settings.paths), ...located(root, [settings.workspace])],
  };
}

function refsIn(value: unknown, key = ''): string[] {
  if (typeof value === 'string') return refKeys.includes(key) ? [value] : [];
  if (Array.isArray(value)) return value.flatMap((item) => refsIn(item, key));
  if (!isMap(value)) return [];
  return Object.entries(value).flatMap(([name, member]) => refsIn(member, name));
}

/**
 * A path is looked for beside the skill and then in the working directory, so both places count.
 */
function pathsOfRefs(refs: string[], folder: string, call: Call): string[] {
  const paths = refs
    .map((ref) => expand(ref, call).replace(/#[^#/\\]+$/, ''))
    .filter((ref) => !isName(ref) && ref !== '$super' && !ref.startsWith('inline:'))
    .map((ref) => ref.replace(/^file:\/\//, ''));
  const bases = [folder, call.snapshot.root, call.host.cwd];
  return paths.flatMap((path) => bases.map((base) => resolvePath(base, path, call.env)));
}

/**
 * The scripts of an MCP server or a coding agent. Its other arguments are likely to be its data.
 */
function scriptsOf(program: unknown, call: Call): string[] {
  const [command] = textsOf([own(program, 'command')]).map((text) => expand(text, call));
  if (!command) return [];
  const args = textsOf(own(program, 'args')).map((text) => expand(text, call));
  const [folder = '.'] = textsOf([own(program, 'cwd')]);
  const cwd = resolvePath(call.snapshot.root, expand(folder, call), call.env);
  const locate = (word: string): string => resolvePath(cwd, word, call.env);

  const scripts = /[/\\]/.test(command) ? [locate(command)] : [];
  // What follows `-c` is a shell's command line.
  const lines = args.filter((_, index) => /^(-\w*c|\/c)$/i.test(args[index - 1] ?? ''));
  if (packageManager.test(basename(command))) {
    const manifest = join(cwd, 'package.json');
    const declared = own(tryJson(textOf(manifest)), 'scripts');
    const scriptLines = textsOf(args.map((name) => own(declared, name)));
    if (scriptLines.length > 0) scripts.push(manifest);
    lines.push(...scriptLines);
  }
  const words = [...args, ...lines.flatMap((line) => line.split(/[\s;&|='"]+/))];
  const isScript = (word: string): boolean =>
    scriptFile.test(word) || (extname(word) === '' && statOf(locate(word))?.isFile() === true);
  return [...scripts, ...words.filter(isScript).map(locate)];
}

function expand(text: string, { env, snapshot, host }: Call): string {
  const folders: Data = { root: snapshot.root, workspace: snapshot.workspace, cwd: host.cwd };
  const folderReference = /\$\{config\.(root|workspace|cwd)\}/g;
  return expandEnv(text, env).replace(folderReference, (_, name) => String(folders[name]));
}

/** The files, with all the modules that they import by a relative path, however indirectly. */
function withImports(files: string[]): string[] {
  const reached = new Set(files);
  for (const file of reached) {
    if (!moduleFile.test(file)) continue;
    for (const specifier of matchesIn(file, relativeImport)) {
      for (const path of candidatesFor(resolve(dirname(file), specifier))) reached.add(path);
    }
  }
  return [...reached];
}

/** The files that an import may lead to. JSON and its like are data, and are left out. */
function candidatesFor(path: string): string[] {
  if (moduleFile.test(path)) return [path, path.replace(/js$/, 'ts')];
  if (statOf(path)?.isFile()) return [];
  return ['.js', '.ts', '.mjs', '/index.js', '/index.ts'].map((end) => resolve(path + end));
}

function matchesIn(file: string, pattern: RegExp): string[] {
  return [...textOf(file).matchAll(pattern)].map(([, , text = '']) => text);
}

/** The text of a file that could be a skill. Any other file has none. */
export function textOf(file: string): string {
  const stats = statOf(file);
  if (!stats?.isFile() || stats.size > limits.skillFileBytes) return '';
  try {
    return decodeSource(fs.readFileSync(file));
  } catch {
    return '';
  }
}

/** Only its format knows what a workflow includes, so the format is watched as it checks it. */
async function filesReadByFormat(entry: SkillEntry, { snapshot, host }: Call): Promise<string[]> {
  const paths: string[] = [];
  const watched = (source: SourceFile): SourceFile => ({
    ...source,
    read(path) {
      paths.push(resolve(dirname(source.path), path));
      const included = source.read(path);
      return included && watched(included);
    },
  });
  try {
    const { format, source } = await openWorkflow(entry, snapshot.catalog, host);
    const watchedSource = watched(source);
    if ((await format.describe?.(watchedSource)) !== false) await format.check?.(watchedSource);
  } catch {
    // A broken workflow is reported when it is called. What it has read so far still counts.
  }
  return paths;
}
