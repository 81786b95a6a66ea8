import type { SourceFile } from 'agent-apps';
import { listOf, whyUnavailable } from '../rnix/agents.js';
import { readYaml, type Yaml } from '../rnix/yaml.js';
import { Faults, once, suggestion } from '../shared/faults.js';
import { findCycle } from '../shared/graph.js';
import { type Data, field, isMap, toText } from '../shared/values.js';

export interface Entry {
  name: string;
  intent: string;
  needs: string[];
  settings: Data;
}

export interface Plan {
  intent: string;
  settings: Data;
  entries: Map<string, Entry>;
  faults: Faults;
}

const numericKeys = ['token_budget', 'timeout_ms', 'max_tokens', 'context_budget'];

export const readPlan: (source: SourceFile) => Plan = once((source) => {
  const faults = new Faults();
  const { value, at } = readYaml(source.text, faults);
  const settings = isMap(value) ? value : {};
  const plan: Plan = { intent: toText(settings.intent), settings, entries: new Map(), faults };
  if (faults.errors > 0) return plan;
  if (settings.version !== '1.0' && settings.version !== 1) {
    faults.error(at('version'), 'invalid-field', 'version must be "1.0"');
  }
  if (!plan.intent) faults.error(at('intent'), 'missing-field', 'The file needs an intent');
  checkNumbers(settings, [], at, faults);
  const agents = isMap(settings.agents) ? settings.agents : {};
  for (const [name, entry] of Object.entries(agents)) {
    plan.entries.set(name, readEntry(name, entry, at, faults));
  }
  if (plan.entries.size === 0) {
    faults.error(at('agents'), 'missing-field', 'agents must be a map with at least one entry');
  }
  for (const entry of plan.entries.values()) checkNames(entry, plan, at, source);
  const cycle = findCycle(plan.entries.keys(), (name) => plan.entries.get(name)?.needs ?? []);
  if (cycle) {
    faults.error(
      at('agents', cycle[0] as string, 'depends_on'),
      'cycle',
      `These depend on each other in a cycle: ${cycle.join(' → ')}`,
    );
  }
  return plan;
});

function readEntry(name: string, value: unknown, at: Yaml['at'], faults: Faults): Entry {
  const settings = isMap(value) ? value : {};
  const intent = toText(settings.intent);
  if (!intent.trim()) faults.error(at('agents', name), 'missing-field', `${name} needs an intent`);
  const dependsOn = settings.depends_on;
  const needs = isMap(dependsOn) ? Object.keys(dependsOn) : listOf(dependsOn);
  for (const dependency of needs) {
    if (!isMap(dependsOn) || field(dependsOn, dependency) === 'completed') continue;
    const where = at('agents', name, 'depends_on', dependency);
    faults.error(where, 'invalid-field', 'The only condition of a dependency is completed');
  }
  checkNumbers(settings, ['agents', name], at, faults);
  if (settings.sla) faults.warn(at('agents', name, 'sla'), 'no-effect', 'sla is not scored here');
  return { name, intent, needs, settings };
}

function checkNumbers(settings: Data, path: string[], at: Yaml['at'], faults: Faults): void {
  for (const key of numericKeys) {
    if (!Number.isFinite(Number(settings[key] ?? 0))) {
      faults.error(at(...path, key), 'invalid-field', `${key} must be a number`);
    }
  }
}

function checkNames(
  { name, needs, settings }: Entry,
  { entries, faults }: Plan,
  at: Yaml['at'],
  source: SourceFile,
): void {
  for (const dependency of needs) {
    if (entries.has(dependency) || faults.isFull) continue;
    const hint = suggestion(dependency, entries.keys());
    faults.error(
      at('agents', name, 'depends_on', dependency),
      'missing-ref',
      `${name} depends on ${dependency}, and there is no such entry${hint}`,
    );
  }
  const problem = settings.agent && whyUnavailable(toText(settings.agent), source);
  if (problem) {
    faults.warn(at('agents', name, 'agent'), 'missing-agent', `${problem}, so ${name} will fail`);
  }
}

/** First the entries that need none, then those that need only earlier layers. */
export function layersOf({ entries }: Plan): Entry[][] {
  const layers: Entry[][] = [];
  const placed = new Set<string>();
  let unplaced = [...entries.values()];
  while (unplaced.length > 0) {
    const layer = unplaced.filter(({ needs }) => needs.every((name) => placed.has(name)));
    layers.push(layer);
    for (const { name } of layer) placed.add(name);
    unplaced = unplaced.filter(({ name }) => !placed.has(name));
  }
  return layers;
}
