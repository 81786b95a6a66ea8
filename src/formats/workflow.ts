import type { Data } from '../core/data.js';
import { SkillError } from '../core/skill-error.js';
import type { OnDoubt } from '../core/text.js';
import type { Catalog } from '../discovery/catalog.js';
import { type Place, SkillEntry } from '../discovery/entry.js';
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

/**
 * A command asks a format several things in one go. Given the same object each time, it can parse
 * the file once.
 */
const justRead = new WeakMap<Catalog, Map<string, SourceFile | undefined>>();

export async function openWorkflow(
  { place }: SkillEntry,
  catalog: Catalog,
  host: { modules: ModuleLoader },
): Promise<Workflow> {
  const source = readOnce(place, catalog, host.modules.onDoubt);
  if (!source) throw new SkillError('NOT_FOUND', `There is no skill at ${place.source}`);
  const exports: unknown = await importSkill(place.format as SkillEntry, host.modules);
  return { format: exports as Format, source };
}

function readOnce(
  { real, part }: Place,
  catalog: Catalog,
  onDoubt: OnDoubt,
): SourceFile | undefined {
  let sources = justRead.get(catalog);
  if (!sources) {
    sources = new Map();
    justRead.set(catalog, sources);
    setImmediate(() => justRead.delete(catalog));
  }
  const key = `${real}#${part}`;
  const current = readSource(real, part, catalog, onDoubt);
  // The file may have been written since it was last read, as it is by skill-format.
  if (sources.get(key)?.text !== current?.text) sources.set(key, current);
  return sources.get(key);
}

const completed = new WeakMap<SkillEntry, Promise<SkillEntry>>();

/**
 * The file as a skill like any other: with the header that its format gives it, and with that
 * format as its code.
 */
export function completeWorkflow(
  entry: SkillEntry,
  catalog: Catalog,
  host: { modules: ModuleLoader },
): Promise<SkillEntry> {
  const complete =
    completed.get(entry) ??
    openWorkflow(entry, catalog, host).then((workflow) => toSkill(entry, workflow, catalog));
  completed.set(entry, complete);
  return complete;
}

async function toSkill(
  { name, place }: SkillEntry,
  { format, source }: Workflow,
  catalog: Catalog,
): Promise<SkillEntry> {
  const described = (await format.describe?.(source)) ?? {};
  if (described === false) {
    const message = `${place.source} is not a file of ${place.format?.name}, though it is named like one`;
    throw new SkillError('NOT_FOUND', message, { details: { disowned: true } });
  }
  const metadata = { ...workflowDefaults(catalog), ...described.metadata };
  const frontmatter = acceptFrontmatter({ ...described, metadata }, () => 1);
  const header: Header = { name, description: descriptionOf(frontmatter) ?? '', frontmatter };
  const run = async (ctx: Context): Promise<unknown> => {
    const diagnostics = await format.check?.(source);
    assertValid(diagnostics ?? [], source, ctx.config.cwd);
    return format.default(ctx, source);
  };
  return new SkillEntry(header, { ...place, load: async (): Promise<Data> => ({ default: run }) });
}

/**
 * Switches on each middleware that declares `wraps-workflows`. A format may switch it off again.
 */
function workflowDefaults(catalog: Catalog): Data {
  const metadata: Data = {};
  for (const { name } of catalog.withRole('middleware')) {
    if (catalog.declarations(name, 'wraps-workflows').includes(true)) metadata[name] = true;
  }
  return metadata;
}
