import type { SourceFile } from 'agent-apps';
import { type Data, field, isMap, toList, toText, tryJson } from '../shared/values.js';
import { Simulation } from './simulate.js';
import type { Workflow } from './workflow.js';

const expectationKeys = ['status', 'visited', 'not_visited', 'path_contains', 'immediately_after'];

/** Simulates each case of the `.test.json` beside a workflow. */
export function runScenarios(
  workflow: Workflow,
  source: SourceFile,
): { name: string; passed: boolean; message?: string }[] {
  const file = source.read(source.path.replace(/\.dip$/i, '.test.json'));
  if (!file) return [];
  const tests = field(tryJson(file.text), 'tests');
  if (!Array.isArray(tests) || tests.length === 0 || !tests.every(isMap)) {
    throw new Error(`${file.path} must be JSON with a list of cases as "tests"`);
  }
  return tests.map((test, index) => {
    const message = faultsOf(test, workflow).join('\n') || undefined;
    return { name: toText(test.name) || `case ${index + 1}`, passed: !message, message };
  });
}

function faultsOf({ scenario, branch, expect }: Data, workflow: Workflow): string[] {
  const simulation = new Simulation(workflow, new Map(pairsOf(scenario)), textsOf(branch));
  let status: string;
  try {
    status = simulation.run();
  } catch (error) {
    return [(error as Error).message];
  }
  const faults = unmetExpectations(expect, status, simulation.path);
  return faults.length > 0 ? [...faults, `The path: ${simulation.path.join(' → ')}`] : [];
}

function unmetExpectations(expect: unknown, status: string, path: string[]): string[] {
  const faults: string[] = [];
  for (const [key] of pairsOf(expect)) {
    if (expectationKeys.includes(key)) continue;
    faults.push(`${key} is not one of ${expectationKeys.join(', ')}`);
  }
  const expectedStatus = field(expect, 'status');
  if (expectedStatus && expectedStatus !== status) {
    faults.push(`The status is ${status}, not ${expectedStatus}`);
  }
  for (const id of textsOf(field(expect, 'visited'))) {
    if (!path.includes(id)) faults.push(`${id} was not visited`);
  }
  for (const id of textsOf(field(expect, 'not_visited'))) {
    if (path.includes(id)) faults.push(`${id} was visited`);
  }
  const sequence = textsOf(field(expect, 'path_contains'));
  if (!containsInOrder(path, sequence)) {
    faults.push(`The path does not contain ${sequence.join(', ')}`);
  }
  for (const [id, next] of pairsOf(field(expect, 'immediately_after'))) {
    const index = path.indexOf(id);
    if (index < 0 || path[index + 1] !== next) {
      faults.push(`${next} did not come right after ${id}`);
    }
  }
  return faults;
}

function containsInOrder(path: string[], sequence: string[]): boolean {
  let matched = 0;
  for (const id of path) {
    if (id === sequence[matched]) matched++;
  }
  return matched === sequence.length;
}

function textsOf(value: unknown): string[] {
  return toList(value).map(toText);
}

function pairsOf(value: unknown): [string, string][] {
  return Object.entries(value ?? {}).map(([key, item]) => [key, toText(item)]);
}
