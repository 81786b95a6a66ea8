import { isMap, own, textsOf } from '#core/data';
import { toValidName } from '#core/names';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { namesSkill } from '../../pipeline/matching/request.js';
import { directivesOf } from '../../pipeline/prompt-composer.js';
import { readText } from './stored.js';

/** One skill's use of another. */
export interface Link {
  /** A `delegate`, a `:skill` and an `$inherit` are always followed. The others may be. */
  kind: 'delegate' | 'skill' | 'inherit' | 'tool' | 'invoke' | 'route';
  ref: string;
  /** The piece of the file that says so. */
  written: string;
  /** `undefined` if the ref leads nowhere. */
  to: SkillEntry | undefined;
}

const literalInvoke = /\binvoke(?:<[^(]*>)?\(\s*(['"`])([^'"`$\n]+|\$super)\1/g;

/** The skills that a skill names, found without running it. */
export function linksOf(entry: SkillEntry, snapshot: Snapshot): Link[] {
  const link = (kind: Link['kind'], ref: string, written = ref): Link => ({
    kind,
    ref,
    written,
    to: find(ref, entry, snapshot),
  });
  const { metadata } = entry.isForeign ? { metadata: {} as SkillEntry['metadata'] } : entry;
  const routes = Object.values(metadata).flatMap((value) =>
    [own(value, 'routes'), own(value, 'jobs')].flat(),
  );
  const tools = (entry.allowedTools ?? []).flatMap((pattern) => {
    return /^[\w-]+$/.test(pattern.name)
      ? (snapshot.catalog.find(pattern.name) ?? [])
      : snapshot.catalog
          .active()
          .filter((tool) => namesSkill(pattern, tool) && tool.isModelInvocable);
  });
  const invoked =
    entry.isModule && !entry.place.format
      ? [...(readText(entry.source) ?? '').matchAll(literalInvoke)]
      : [];
  return [
    ...textsOf([metadata.delegate]).map((ref) => link('delegate', ref, 'delegate')),
    ...textsOf([metadata.$inherit].flat()).map((ref) => link('inherit', ref)),
    ...textsOf(routes.map((route) => own(route, 'ref'))).map((ref) => link('route', ref)),
    ...directivesOf(entry, snapshot).flatMap(({ name, label, source }) =>
      name === 'skill' || name === 'tool' ? [link(name, label.trim(), source)] : [],
    ),
    ...invoked.map(([written, , ref = '']) => link('invoke', ref, written)),
    ...tools.map((to): Link => ({ kind: 'tool', ref: to.name, written: 'allowed-tools', to })),
  ];
}

/** Only starting an MCP server would tell which tools it has. */
export function mayBeBridged(name: string, from: SkillEntry, { project }: Snapshot): boolean {
  const servers = [from.metadata.mcp, project.metadata.mcp].filter(isMap).flatMap(Object.keys);
  return servers.some((server) => name.startsWith(`${toValidName(server)}-`));
}

function find(ref: string, from: SkillEntry, snapshot: Snapshot): SkillEntry | undefined {
  try {
    return snapshot.refs.resolve(ref, from);
  } catch {
    return undefined;
  }
}
