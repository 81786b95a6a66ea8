import type { Data } from '../core/data.js';
import { SkillError } from '../core/skill-error.js';
import type { Catalog } from '../discovery/catalog.js';
import { SkillEntry } from '../discovery/entry.js';
import { acceptFrontmatter, descriptionOf, type Header } from '../discovery/header.js';
import { importSkill } from '../discovery/load.js';
import type { ModuleLoader } from '../modules/loader.js';
import type { Context } from '../types.js';
import { assertValid, readSource } from './source.js';
import type { Format, SourceFile } from './types.js';

/** A file in a format, with that format's module. */
export interface Workflow {
  format: Format;
  source: SourceFile;
}

/** A command asks a format several things in one go. Given the same object each time, it can parse the file once. */
const justRead = new WeakMap<Catalog, Map<string, SourceFile | undefined>>();

export async function openWorkflow(
  { place }: SkillEntry,
  catalog: Catalog,
  host: { modules: ModuleLoader },
): Promise<Workflow> {
  const [key, read] = [`${place.real}#${place.part}`, justRead.get(catalog) ?? new Map()];
  if (read.size === 0) setImmediate(() => justRead.delete(catalog));
  const fresh = readSource(place.real, place.part, catalog);
  // It may have been written since, as skill-format does.
  const source: SourceFile | undefined =
    read.get(key)?.text === fresh?.text ? read.get(key) : fresh;
  justRead.set(catalog, read.set(key, source));
  if (!source) throw new SkillError('NOT_FOUND', `There is no skill at ${place.source}`);
  return {
    format: (await importSkill(place.format as SkillEntry, host.modules)) as unknown as Format,
    source,
  };
}

const completed = new WeakMap<SkillEntry, Promise<SkillEntry>>();

/** The file as a skill like any other: with the header that its format gives it, and with that format as its code. */
export function completeWorkflow(
  entry: SkillEntry,
  catalog: Catalog,
  host: { modules: ModuleLoader },
): Promise<SkillEntry> {
  const complete =
    completed.get(entry) ??
    openWorkflow(entry, catalog, host).then((workflow) => toSkill(entry, workflow));
  completed.set(entry, complete);
  return complete;
}

async function toSkill(
  { name, place }: SkillEntry,
  { format, source }: Workflow,
): Promise<SkillEntry> {
  const described = (await format.describe?.(source)) ?? {};
  if (described === false) {
    const message = `${place.source} is not a file of ${place.format?.name}, though it is named like one`;
    throw new SkillError('NOT_FOUND', message, { details: { disowned: true } });
  }
  const frontmatter = acceptFrontmatter(
    { ...described, metadata: { durable: true, ...described.metadata } },
    () => 1,
  );
  const header: Header = { name, description: descriptionOf(frontmatter) ?? '', frontmatter };
  const run = async (ctx: Context): Promise<unknown> => {
    assertValid((await format.check?.(source)) ?? [], source, ctx.config.cwd);
    return format.default(ctx, source);
  };
  return new SkillEntry(header, { ...place, load: async (): Promise<Data> => ({ default: run }) });
}
