import type { SourceFile } from 'agent-apps';
import { once, suggestion } from '../shared/faults.js';
import { findCycle } from '../shared/graph.js';
import { parse } from './parse.js';
import { type Agent, type Flow, flatten, type Ref, skillOf } from './syntax.js';

/** A file's flow, with its faults and the flows that it imports. */
export const load: (source: SourceFile) => Flow = once((source) =>
  loadWithin(source, [], new Map()),
);

function loadWithin(source: SourceFile, trail: string[], loaded: Map<string, Flow>): Flow {
  const flow = parse(source.text);
  const { faults, agents } = flow;
  if (faults.errors > 0) return flow;
  for (const imported of flow.imports) {
    const file = source.read(imported.path) ?? source.read(`${imported.path}.slang`);
    if (!file)
      faults.error(imported, 'missing-file', `There is no file ${imported.path} to import`);
    else if ([...trail, source.path].includes(file.path))
      faults.error(imported, 'cycle', `${imported.path} is imported in a cycle`);
    else {
      imported.flow = loaded.get(file.path) ?? loadWithin(file, [...trail, source.path], loaded);
      if (!loaded.has(file.path)) faults.adopt(imported.flow.faults, file.path);
      loaded.set(file.path, imported.flow);
    }
  }
  checkAgents(flow);
  checkDeadlock(flow);
  const unknown = (all: Ref[]): Ref[] => all.filter((each) => !source.hasSkill(skillOf(each)));
  for (const tool of unknown(agents.flatMap(({ tools }) => tools)))
    faults.warn(tool, 'E404', `There is no skill ${skillOf(tool)}, so that tool is not offered`);
  for (const call of unknown(flow.deliveries))
    faults.warn(call, 'E404', `There is no skill ${skillOf(call)}, so nothing is delivered to it`);
  if (!flow.converge)
    faults.warn(flow, 'R304', 'The flow has no converge, and ends when its agents do');
  if (!flow.budget) faults.warn(flow, 'R305', 'The flow has no budget, and gets 10 rounds');
  return flow;
}

export const recipientsOf = ({ operations }: Agent): Ref[] =>
  flatten(operations).flatMap((each) => (each.kind === 'stake' ? each.to : []));
export const sendersOf = ({ operations }: Agent): Ref[] =>
  flatten(operations).flatMap((each) => (each.kind === 'await' ? each.from : []));

function checkAgents({ agents, imports, faults }: Flow): void {
  const names = new Set<string>();
  for (const each of [...imports, ...agents]) {
    if (names.has(each.name))
      faults.error(each, 'duplicate-name', `There is already an agent ${each.name}`);
    names.add(each.name);
  }
  const awaited = new Set(agents.flatMap(sendersOf).map(({ name }) => name));
  const awaitsAnyone = agents.some(({ operations }) =>
    flatten(operations).some((each) => each.kind === 'await' && each.from.length === 0),
  );
  for (const agent of agents) {
    const recipients = recipientsOf(agent);
    const superiors = flatten(agent.operations).flatMap((each) =>
      each.kind === 'escalate' && each.to.name !== 'Human' ? each.to : [],
    );
    const addressed = recipients.filter(({ name }) => name !== 'out' && name !== 'all');
    for (const ref of [...addressed, ...superiors, ...sendersOf(agent)])
      if (!names.has(ref.name) && !faults.isFull)
        faults.error(
          ref,
          'R300',
          `There is no agent ${ref.name}${suggestion(ref.name, [...names, 'Human'])}`,
        );
    if (!flatten(agent.operations).some(({ kind }) => kind === 'commit'))
      faults.warn(agent, 'R302', `${agent.name} never commits`);
    if (
      recipients.length > 0 &&
      !recipients.some(({ name }) => name === 'out') &&
      !awaited.has(agent.name) &&
      !awaitsAnyone
    )
      faults.warn(agent, 'R303', `Nobody awaits what ${agent.name} sends`);
  }
}

/** Agents that each wait for the next before they have sent anything. */
function checkDeadlock({ agents, faults }: Flow): void {
  const waitsFor = ({ operations }: Agent): string[] => {
    const end = operations.findIndex(({ kind }) => kind !== 'await' && kind !== 'let');
    const leading = operations.slice(0, end < 0 ? undefined : end);
    return leading
      .flatMap((each) =>
        each.kind === 'await' && (!each.count || each.from.length === 1) ? each.from : [],
      )
      .map(({ name }) => name);
  };
  const waits = new Map(agents.map((agent) => [agent.name, waitsFor(agent)]));
  const cycle = findCycle(waits.keys(), (name) => waits.get(name) ?? []);
  if (cycle)
    faults.warn(
      agents.find(({ name }) => name === cycle[0]) as Agent,
      'R301',
      `A deadlock: these wait for each other from the start: ${cycle.join(' → ')}`,
    );
}
