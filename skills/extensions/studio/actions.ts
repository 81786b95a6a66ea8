// What the page can ask for, each as POST /api/<name>.
import { relative } from 'node:path';
import { SkillError, toText } from 'agent-apps';
import type { Data } from '#core/data';
import { isInside, showPath } from '#core/files';
import { valueAt } from '#core/path-expression';
import { asWritten } from '#kernel/cascade/interpolate';
import { originsOf } from '#kernel/cascade/origins';
import type { Plan } from '#kernel/cascade/planner';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import type { SkillEntry } from '#kernel/discovery/entry';
import { packageFolder } from '#kernel/discovery/library';
import type { RunDetail } from '../journal/index.js';
import type { ScheduleView, Slot } from '../schedule/index.js';
import { type Graph, type Layout, layOut, type Stats } from '../toolchain/index.js';
import { conversation, models } from './conversations.js';
import { check, isEditable, open, save } from './editor.js';
import { runs } from './run-list.js';

export interface Problem {
  code: string;
  message: string;
  where?: string;
  hint?: string;
}

export interface Listed {
  name: string;
  /** What to ask for it by: its name, or its file if the name leads elsewhere. */
  ref: string;
  description: string;
  kind: string;
  origin: string;
  state?: 'broken' | 'shadowed' | 'hidden';
}

export interface Detail extends Listed {
  source: string;
  /** From the project's root, if the editor may write it. */
  path?: string;
  params?: Data;
  /** It is a prompt with no params, and so takes any text. */
  takesText: boolean;
  argumentHint?: string;
  /** All the skills of its name, in the order of the search path. */
  namesakes: { ref: string; source: string }[];
  chain: { name: string; source: string }[];
  settings: { key: string; value: unknown; origin: string }[];
  problem?: Problem;
}

const maxNodes = 300;
const maxEdges = 3 * maxNodes;

/** A built-in command, as the owner would run it. */
function command<Result>(name: string): (args: Data, studio: Call) => Promise<Result> {
  return (args, { host }) =>
    invoke(name, args, { host, requester: { kind: 'person' } }) as Promise<Result>;
}

export const actions = {
  skills,
  skill,
  graph,
  open,
  check,
  save,
  models,
  conversation,
  runs,
  'run-show': command<RunDetail>('run-show'),
  'run-cancel': command('run-cancel'),
  stats: command<Stats[]>('skill-stats'),
  schedules: command<ScheduleView[]>('schedule-list'),
  slots: command<Slot[]>('schedule-history'),
  pause: command('schedule-pause'),
  resume: command('schedule-resume'),
};

async function skills(
  _: Data,
  studio: Call,
): Promise<{ project: string; skills: Listed[]; problem?: Problem }> {
  const { snapshot } = studio.host;
  await snapshot.read();
  const entries = await snapshot.described(snapshot.catalog.all());
  return {
    project: snapshot.project.name,
    skills: entries.map((entry) => listingOf(entry, studio)),
    problem: snapshot.problem && problemOf(snapshot.problem, studio),
  };
}

function listingOf(entry: SkillEntry, { host: { snapshot } }: Call): Listed {
  const { name, header, origin, source } = entry;
  return {
    name,
    origin,
    description: header.description,
    ref: isSameFile(entry, snapshot.catalog.find(name)) ? name : source,
    kind: kindOf(entry),
    state: stateOf(entry, snapshot),
  };
}

function kindOf({ role, place, isModule }: SkillEntry): string {
  if (role) return role;
  if (place.format) return 'workflow';
  return isModule ? 'code' : 'prompt';
}

function stateOf(entry: SkillEntry, { catalog }: Snapshot): Listed['state'] {
  if (entry.header.problem) return 'broken';
  if (!isSameFile(entry, catalog.inPlaceOf(entry))) return 'shadowed';
  return entry.isHidden ? 'hidden' : undefined;
}

function isSameFile(a: SkillEntry, b: SkillEntry | undefined): boolean {
  return a.place.real === b?.place.real;
}

async function skill({ ref }: Data, studio: Call): Promise<Detail> {
  const { snapshot } = studio.host;
  const { catalog } = snapshot;
  await snapshot.read();
  const listed = catalog.inFile(String(ref)) ?? snapshot.refs.resolve(String(ref));
  const entry = await snapshot.complete(listed).catch(() => listed);
  const { plan, error } = await tryPlan(listed, snapshot);
  const inUse = catalog.inPlaceOf(listed);
  const namesakes = [inUse, ...catalog.shadowedBy(inUse)].map((namesake) => ({
    ref: listingOf(namesake, studio).ref,
    source: shownPath(namesake.source, studio),
  }));
  const chain = (plan?.chain ?? []).map((link) => ({
    name: link.entry.name,
    source: shownPath(link.entry.source, studio),
  }));
  return {
    ...listingOf(entry, studio),
    source: shownPath(entry.source, studio),
    params: entry.params,
    takesText: entry.takesText,
    argumentHint: argumentHintOf(entry),
    settings: plan ? settingsOf(plan, studio) : [],
    path: isEditable(entry.source, snapshot) ? relative(snapshot.root, entry.source) : undefined,
    namesakes,
    chain,
    problem: error && problemOf(error, studio),
  };
}

/** YAML reads the usual `[file]` as a list. */
function argumentHintOf({ header }: SkillEntry): string | undefined {
  const hint = header.frontmatter['argument-hint'];
  if (Array.isArray(hint)) return `[${hint.map((word) => toText(word)).join(', ')}]`;
  return toText(hint) || undefined;
}

/** A skill that cannot be planned is shown all the same, with the reason. */
async function tryPlan(
  listed: SkillEntry,
  snapshot: Snapshot,
): Promise<{ plan?: Plan; error?: SkillError }> {
  try {
    const entry = await snapshot.complete(listed);
    // Making the validator throws for a schema that is not valid.
    if (entry.params) snapshot.planner.validator(entry.params, 'params', entry.source);
    return { plan: await snapshot.plan(entry, { isRoot: true }) };
  } catch (error) {
    if (error instanceof SkillError) return { error };
    throw error;
  }
}

function settingsOf({ config, cascade }: Plan, studio: Call): Detail['settings'] {
  const values = studio.host.logger.secrets.maskData(asWritten(config));
  return Object.entries(originsOf(cascade)).flatMap(([key, origin = '']) => {
    if (/^(params|returns|examples)\b/.test(key)) return [];
    const value = valueAt(values, key.split('.'));
    if (value === undefined || value === null) return [];
    return { key, value, origin: shownPath(origin, studio) };
  });
}

async function graph({ ref }: Data, studio: Call): Promise<Layout> {
  const skillGraph = await command<Graph>('skill-graph')({ ref, format: 'json' }, studio);
  if (skillGraph.nodes.length > maxNodes || skillGraph.edges.length > maxEdges) {
    const message = `The graph is over the limit of ${maxNodes} nodes or ${maxEdges} edges`;
    throw new SkillError('LIMIT', message, {
      hint: 'skill-graph --format dot gives it for Graphviz.',
    });
  }
  return layOut(skillGraph, 'TB');
}

function shownPath(path: string, { host: { snapshot } }: Call): string {
  const isBuiltIn = ['skills', 'contrib'].some((folder) =>
    isInside(`${packageFolder}/${folder}`, path),
  );
  return isBuiltIn ? 'built-in' : showPath(path, snapshot.root);
}

export function problemOf({ code, message, where, hint }: SkillError, studio: Call): Problem {
  return studio.host.logger.secrets.maskData({
    code,
    message,
    where: where && shownPath(where, studio),
    hint,
  }) as Problem;
}
