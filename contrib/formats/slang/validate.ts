import type { SourceFile } from 'agent-apps';
import { once, suggestion } from '../shared/faults.js';
import { findCycle } from '../shared/graph.js';
import { parse } from './parse.js';
import {
  type Agent,
  awaitsOf,
  type Flow,
  flatten,
  type Ref,
  recipientsOf,
  sendersOf,
  skillOf,
} from './syntax.js';

/** A file's flow, with its faults and the flows that it imports. */
export const load: (source: SourceFile) => Flow = once((source) =>
  loadWithin(source, [], new Map()),
);

/** `trail` has the files that import this one, and `loaded` each flow by its path. */
function loadWithin(source: SourceFile, trail: string[], loaded: Map<string, Flow>): Flow {
  const flow = parse(source.text);
  const { faults } = flow;
  if (faults.errors > 0) return flow;
  loadImports(flow, source, [...trail, source.path], loaded);
  checkAgents(flow);
  checkDeadlock(flow);
  checkSkills(flow, source);
  if (!flow.converge) {
    faults.warn(flow, 'R304', 'The flow has no converge, and ends when its agents do');
  }
  if (!flow.budget) faults.warn(flow, 'R305', 'The flow has no budget, and gets 10 rounds');
  return flow;
}

function loadImports(
  { imports, faults }: Flow,
  source: SourceFile,
  trail: string[],
  loaded: Map<string, Flow>,
): void {
  for (const imported of imports) {
    const file = source.read(imported.path) ?? source.read(`${imported.path}.slang`);
    if (!file) {
      faults.error(imported, 'missing-file', `There is no file ${imported.path} to import`);
    } else if (trail.includes(file.path)) {
      faults.error(imported, 'cycle', `${imported.path} is imported in a cycle`);
    } else if (loaded.has(file.path)) {
      imported.flow = loaded.get(file.path);
    } else {
      imported.flow = loadWithin(file, trail, loaded);
      faults.adopt(imported.flow.faults, file.path);
      loaded.set(file.path, imported.flow);
    }
  }
}

function checkSkills({ agents, deliveries, faults }: Flow, source: SourceFile): void {
  for (const tool of agents.flatMap(({ tools }) => tools)) {
    if (source.hasSkill(skillOf(tool))) continue;
    faults.warn(tool, 'E404', `There is no skill ${skillOf(tool)}, so that tool is not offered`);
  }
  for (const call of deliveries) {
    if (source.hasSkill(skillOf(call))) continue;
    faults.warn(call, 'E404', `There is no skill ${skillOf(call)}, so nothing is delivered to it`);
  }
}

function checkAgents({ agents, imports, faults }: Flow): void {
  const names = new Set<string>();
  for (const member of [...imports, ...agents]) {
    if (names.has(member.name)) {
      faults.error(member, 'duplicate-name', `There is already an agent ${member.name}`);
    }
    names.add(member.name);
  }
  const awaited = new Set(agents.flatMap(sendersOf).map(({ name }) => name));
  const someoneAwaitsAnyone = agents.flatMap(awaitsOf).some(({ from }) => from.length === 0);
  for (const agent of agents) {
    for (const ref of agentsNamedBy(agent)) {
      if (names.has(ref.name) || faults.isFull) continue;
      const hint = suggestion(ref.name, [...names, 'Human']);
      faults.error(ref, 'R300', `There is no agent ${ref.name}${hint}`);
    }
    const commits = flatten(agent.operations).some(({ kind }) => kind === 'commit');
    if (!commits) faults.warn(agent, 'R302', `${agent.name} never commits`);
    const recipients = recipientsOf(agent).map(({ name }) => name);
    const isHeard = recipients.includes('out') || awaited.has(agent.name) || someoneAwaitsAnyone;
    if (recipients.length > 0 && !isHeard) {
      faults.warn(agent, 'R303', `Nobody awaits what ${agent.name} sends`);
    }
  }
}

/** Those that an agent sends to, escalates to or awaits, apart from the built-in names. */
function agentsNamedBy(agent: Agent): Ref[] {
  const recipients = recipientsOf(agent).filter(({ name }) => name !== 'out' && name !== 'all');
  const superiors = flatten(agent.operations)
    .filter((operation) => operation.kind === 'escalate')
    .map(({ to }) => to)
    .filter(({ name }) => name !== 'Human');
  return [...recipients, ...superiors, ...sendersOf(agent)];
}

/** Finds agents that each wait for the next before they have sent anything. */
function checkDeadlock({ agents, faults }: Flow): void {
  const waits = new Map(agents.map((agent) => [agent.name, awaitedAtStart(agent)]));
  const cycle = findCycle(waits.keys(), (name) => waits.get(name) ?? []);
  if (!cycle) return;
  const first = agents.find(({ name }) => name === cycle[0]) as Agent;
  const message = `A deadlock: these wait for each other from the start: ${cycle.join(' → ')}`;
  faults.warn(first, 'R301', message);
}

function awaitedAtStart({ operations }: Agent): string[] {
  const names: string[] = [];
  for (const operation of operations) {
    if (operation.kind === 'let') continue;
    if (operation.kind !== 'await') break;
    // With a count and several senders, no one of them is needed.
    const needsEverySender = !operation.count || operation.from.length === 1;
    if (needsEverySender) names.push(...operation.from.map(({ name }) => name));
  }
  return names;
}
