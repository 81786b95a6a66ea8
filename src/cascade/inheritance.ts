import { textsOf } from '../core/data.js';
import { SkillError } from '../core/skill-error.js';
import { invalidSkill, type SkillEntry } from '../discovery/entry.js';
import { assertAnnotations } from './annotations.js';

/** Finds the skill that a ref in another skill's header names. */
export type Resolve = (ref: string, from: SkillEntry) => Promise<SkillEntry>;

/** A skill and all that it inherits from, strongest first, in C3 order. */
export async function lineageOf(
  entry: SkillEntry,
  resolve: Resolve,
  trail: SkillEntry[] = [],
  lineages: Map<SkillEntry, SkillEntry[]> = new Map(),
): Promise<SkillEntry[]> {
  entry.assertUsable();
  if (entry.isForeign || entry.metadata.$inherit === undefined) return [entry];
  assertAnnotations(entry.metadata, entry.source);
  if (trail.includes(entry)) {
    const cycle = [...trail.slice(trail.indexOf(entry)), entry].map(({ name }) => name).join(' → ');
    throw invalidSkill(entry.source, '$inherit', `$inherit goes in a cycle: ${cycle}`);
  }
  const parents: SkillEntry[] = [];
  for (const ref of textsOf([entry.metadata.$inherit].flat())) {
    const parent = await parentOf(entry, ref, resolve);
    if (!parents.includes(parent)) parents.push(parent);
  }
  const parentLineages: SkillEntry[][] = [];
  for (const parent of parents) {
    const lineage =
      lineages.get(parent) ?? (await lineageOf(parent, resolve, [...trail, entry], lineages));
    lineages.set(parent, lineage);
    parentLineages.push(lineage);
  }
  const ancestors = mergeOrders([...parentLineages, parents]);
  if (!ancestors) throw inconsistentOrder(entry, parents);
  return [entry, ...ancestors];
}

function inconsistentOrder({ source }: SkillEntry, parents: SkillEntry[]): SkillError {
  const names = parents.map(({ name }) => name).join(', ');
  const hint =
    'List a skill before any that it inherits from, and shared parents in the same order everywhere.';
  return invalidSkill(source, '$inherit', `$inherit has no consistent order for ${names}`, hint);
}

async function parentOf(entry: SkillEntry, ref: string, resolve: Resolve): Promise<SkillEntry> {
  try {
    return await resolve(ref, entry);
  } catch (error) {
    if (!(error instanceof SkillError) || error.code !== 'NOT_FOUND') throw error;
    throw invalidSkill(entry.source, '$inherit', `$inherit: ${error.message}`, error.hint);
  }
}

/** The C3 merge: one order that keeps each of the given ones, or `undefined` if they disagree. */
export function mergeOrders<Item>(orders: Item[][]): Item[] | undefined {
  const merged: Item[] = [];
  let rest = orders.filter((order) => order.length > 0);
  while (rest.length > 0) {
    const heads = rest.map((order) => order[0] as Item);
    const next = heads.find((head) => !rest.some((order) => order.indexOf(head) > 0));
    if (next === undefined) return undefined;
    merged.push(next);
    rest = rest
      .map((order) => order.filter((item) => item !== next))
      .filter((order) => order.length > 0);
  }
  return merged;
}
