// What the page can ask for, each as POST /api/<name>.
import { relative } from 'node:path';
import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import { isInside, showPath } from '#core/files';
import { valueAt } from '#core/path-expression';
import { asWritten } from '#kernel/cascade/interpolate';
import { originsOf } from '#kernel/cascade/origins';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import { packageFolder } from '#kernel/discovery/library';
import type { RunDetail, RunSummary } from '../journal/index.js';
import type { ScheduleView, Slot } from '../schedule/index.js';
import { type Graph, type Layout, layOut, type Stats } from '../toolchain/index.js';
import { check, isEditable, open, save } from './editor.js';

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
  /** All the skills of its name, in the order of the search path. */
  namesakes: { ref: string; source: string }[];
  chain: { name: string; source: string }[];
  settings: { key: string; value: unknown; origin: string }[];
  problem?: Problem;
}

const mostNodes = 300;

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
  runs: command<RunSummary[]>('run-list'),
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
  const { name, header, origin, role, place, source } = entry;
  const isFirst = (other: SkillEntry | undefined): boolean => other?.place.real === place.real;
  const isShadowed = !isFirst(snapshot.catalog.inPlaceOf(entry));
  return {
    ...{ name, origin, description: header.description },
    ref: isFirst(snapshot.catalog.find(name)) ? name : source,
    kind: role ?? (place.format ? 'workflow' : entry.isModule ? 'code' : 'prompt'),
    state: header.problem
      ? 'broken'
      : isShadowed
        ? 'shadowed'
        : entry.isHidden
          ? 'hidden'
          : undefined,
  };
}

async function skill({ ref }: Data, studio: Call): Promise<Detail> {
  const { snapshot, logger } = studio.host;
  await snapshot.read();
  const listed = snapshot.catalog.inFile(String(ref)) ?? snapshot.refs.resolve(String(ref));
  const entry = await snapshot.complete(listed).catch(() => listed);
  const shown = (path: string): string => shownPath(path, studio);
  const first = snapshot.catalog.inPlaceOf(listed);
  const plan = await snapshot
    .complete(listed)
    .then((whole) => {
      if (whole.params) snapshot.planner.validator(whole.params, 'params', whole.source);
      return snapshot.plan(whole, true);
    })
    .catch((error) => (error instanceof SkillError ? error : Promise.reject(error)));
  const { chain = [], config = {}, cascade = undefined } = plan instanceof SkillError ? {} : plan;
  const values = logger.secrets.maskData(asWritten(config));
  const settings = Object.entries(cascade ? originsOf(cascade) : {}).flatMap(
    ([key, origin = '']) => {
      const value = /^(params|returns|examples)\b/.test(key)
        ? undefined
        : valueAt(values, key.split('.'));
      return value === undefined || value === null ? [] : { key, value, origin: shown(origin) };
    },
  );
  return {
    ...listingOf(entry, studio),
    ...{ source: shown(entry.source), params: entry.params, settings },
    path: isEditable(entry.source, snapshot) ? relative(snapshot.root, entry.source) : undefined,
    namesakes: [first, ...snapshot.catalog.shadowedBy(first)].map((other) => ({
      ref: listingOf(other, studio).ref,
      source: shown(other.source),
    })),
    chain: chain.map((link) => ({ name: link.entry.name, source: shown(link.entry.source) })),
    problem: plan instanceof SkillError ? problemOf(plan, studio) : undefined,
  };
}

async function graph({ ref }: Data, studio: Call): Promise<Layout> {
  const found = await command<Graph>('skill-graph')({ ref, format: 'json' }, studio);
  if (found.nodes.length > mostNodes || found.edges.length > 3 * mostNodes)
    throw new SkillError(
      'LIMIT',
      `The graph is over the limit of ${mostNodes} nodes or ${3 * mostNodes} edges`,
      {
        hint: 'skill-graph --format dot gives it for Graphviz.',
      },
    );
  return layOut(found, 'TB');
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
