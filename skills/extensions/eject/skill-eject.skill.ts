import fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { messageOf } from '#core/errors';
import { showPath } from '#core/files';
import { nearMatches } from '#core/near';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { packageFolder } from '#kernel/discovery/library';
import { copyPrompt } from './prompt.js';
import { copyWithHelpers, type Files } from './sources.js';
import { wrapperFor } from './wrapper.js';

export const frontmatter = {
  name: 'skill-eject',
  description: 'Copy a built-in skill into the project, to change it there',
  'disable-model-invocation': true,
  metadata: {
    yields: true,
    params: {
      type: 'object',
      properties: {
        name: { type: 'string', description: 'A built-in skill, as `skill-list --all` shows them' },
        role: {
          enum: ['command', 'middleware', 'service'],
          description: 'Which is meant, where two built-ins have the name',
        },
      },
      required: ['name'],
      additionalProperties: false,
    },
  },
};

interface Args {
  name: string;
  role?: string;
}

interface Ejected {
  name: string;
  /** A `copy` has the built-in's code. A `wrapper` calls it through `$super`. */
  kind: 'copy' | 'wrapper';
  /** For a wrapper: why the code could not be copied. */
  reason?: string;
  /** The skill's own file comes first. */
  files: string[];
}

export default function skillEject(ctx: Call, args: Args): Ejected {
  const builtIn = findBuiltIn(ctx, args);
  const { name } = builtIn;
  const { files, reason } = filesFor(builtIn);
  const folder = targetFolder(ctx, builtIn);
  const paths = writeAll(folder, files).map((path) => showPath(path, ctx.cwd));
  return reason
    ? { name, kind: 'wrapper', reason, files: paths }
    : { name, kind: 'copy', files: paths };
}

function findBuiltIn({ snapshot: { catalog } }: Call, { name, role }: Args): SkillEntry {
  const kindOf = (entry: SkillEntry): string =>
    entry.role === 'middleware' || entry.role === 'service' ? entry.role : 'command';
  const namesakes = catalog.library.filter((entry) => entry.name === name);
  const [builtIn, second] = namesakes.filter((entry) => !role || kindOf(entry) === role);
  if (second) {
    const hint = `Add --role ${namesakes.map(kindOf).join(' or --role ')}.`;
    throw new SkillError('INVALID_ARGS', `Two built-in skills are named ${name}`, { hint });
  }
  if (builtIn) return builtIn;
  const names = catalog.library.map((entry) => entry.name).filter((other) => other !== name);
  const [meant] = nearMatches(name, names);
  const hint = meant ? `Did you mean ${meant}?` : 'Run `agent-apps skill-list --all` to see them.';
  throw new SkillError('NOT_FOUND', `There is no built-in ${role ?? 'skill'} named ${name}`, {
    hint,
  });
}

/** The files to write, by their paths within a folder of skills. */
function filesFor(builtIn: SkillEntry): { files: Files; reason?: string } {
  const { name, source } = builtIn;
  if (!builtIn.isModule) return { files: copyPrompt(builtIn) };
  const copy = copyWithHelpers(relative(packageFolder, source).replaceAll(sep, '/'), packageFolder);
  if ('obstacle' in copy) {
    const wrapper = wrapperFor(name, builtIn.header.frontmatter);
    const reason = copy.obstacle.startsWith('#')
      ? 'it uses parts of the runtime that are not public'
      : `it uses the package ${copy.obstacle}`;
    return { files: new Map([[`${name}.skill.js`, wrapper]]), reason };
  }
  if (copy.files.size === 1) return copy;
  return { files: new Map([...copy.files].map(([path, text]) => [`${name}/${path}`, text])) };
}

/** The first folder on the search path, where nothing can come before the new skill. */
function targetFolder({ snapshot, cwd }: Call, builtIn: SkillEntry): string {
  const { catalog } = snapshot;
  catalog.all();
  const replacement = catalog.inPlaceOf(builtIn);
  if (replacement !== builtIn) {
    const message = `${showPath(replacement.source, cwd)} is already used in place of the built-in ${builtIn.name}`;
    throw new SkillError('FAILED', message, { hint: 'Move it aside to eject the built-in anew.' });
  }
  const [first] = catalog.path.own;
  if (first && !first.flat) return first.path;
  const hint = 'Add a folder to paths in the main skill.';
  throw new SkillError('FAILED', 'The project has no folder of skills to eject into', { hint });
}

/** Writes all of the files or none, and replaces nothing. Gives their paths. */
function writeAll(folder: string, files: Files): string[] {
  const written: string[] = [];
  try {
    // The skill's own file goes last, so that a server never finds it without its helpers.
    for (const [path, text] of [...files].reverse()) {
      const file = join(folder, path);
      fs.mkdirSync(dirname(file), { recursive: true });
      fs.writeFileSync(file, text, { flag: 'wx' });
      written.unshift(file);
    }
    return written;
  } catch (cause) {
    for (const file of written) fs.rmSync(file);
    if (own(cause, 'code') !== 'EEXIST') {
      throw new SkillError('FAILED', `Nothing was ejected: ${messageOf(cause)}`, { cause });
    }
    const message = `Nothing was ejected, because ${own(cause, 'path')} is in the way`;
    throw new SkillError('FAILED', message, { cause, hint: 'Move it to another folder first.' });
  }
}

export function display({ name, reason, files: [file, ...helpers] }: Ejected): string {
  if (reason) return `${name} cannot be copied, because ${reason}.\nWrote ${file}, which wraps it.`;
  const withHelpers = helpers.length > 0 ? ', with its helpers beside it' : '';
  return `Copied ${name} to ${file}${withHelpers}.\nIt is now used in place of the built-in. Delete it to go back.`;
}
