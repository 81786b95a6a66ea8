import type { SourceFile } from 'agent-apps';
import { whyUnavailable } from '../rnix/agents.js';
import { once, suggestion } from '../shared/faults.js';
import { parseDuration } from '../shared/values.js';
import { parse, type Script } from './parse.js';
import { builtIns, type Expression, type Run, type Statement } from './syntax.js';

const maxStages = 10;

/** A script, with the faults that can be found before it runs. */
export const load: (source: SourceFile) => Script = once((source) =>
  loadWithin(source, [], new Set()),
);

/** `trail` has the files that source this one, and `seen` those that have been checked. */
function loadWithin(source: SourceFile, trail: string[], seen: Set<string>): Script {
  const script = parse(source);
  const { faults } = script;
  const statements = statementsOf(script);
  const innerTrail = [...trail, source.path];
  // A file that sources this one, or that this one sources, may define any function.
  const standsAlone = trail.length === 0 && !statements.some(({ kind }) => kind === 'source');

  const checkSourced = (statement: Statement, path: string): void => {
    const file = source.read(path);
    if (!file) {
      faults.error(statement, 'missing-file', `There is no file ${path}`);
    } else if (innerTrail.includes(file.path)) {
      faults.error(statement, 'cycle', `${path} is sourced in a cycle`);
    } else if (!seen.has(file.path)) {
      seen.add(file.path);
      faults.adopt(loadWithin(file, innerTrail, seen).faults, file.path);
    }
  };

  for (const statement of statements) {
    for (const expression of expressionsOf(statement)) {
      if (expression.kind === 'call') checkCall(expression, script, standsAlone);
      if (expression.kind === 'run') checkRun(expression, script);
    }
    const constant = constantOf(statement);
    if (constant === undefined) continue;
    if (statement.kind === 'exit' && exitCodeOf(constant) === undefined) {
      faults.error(statement, 'invalid-value', 'exit takes a number from 0 to 255');
    }
    if (statement.kind === 'sleep' && !isPause(constant)) {
      faults.error(statement, 'invalid-value', 'sleep takes a duration, such as 500ms, 5s or 2m');
    }
    if (statement.kind === 'source') checkSourced(statement, constant);
  }
  return script;
}

/** A statement's value, if that is a text with no variable in it. */
function constantOf(statement: Statement): string | undefined {
  if (!('value' in statement) || statement.value?.kind !== 'text') return undefined;
  return statement.value.text.includes('$') ? undefined : statement.value.text;
}

function isPause(text: string): boolean {
  const duration = parseDuration(text);
  return duration !== undefined && duration >= 0;
}

export function exitCodeOf(text: string): number | undefined {
  return /^\d{1,3}$/.test(text) && Number(text) < 256 ? Number(text) : undefined;
}

function checkCall(
  { name, args, at }: Extract<Expression, { kind: 'call' }>,
  { faults, functions }: Script,
  standsAlone: boolean,
): void {
  const arity = builtIns.get(name) ?? functions.get(name)?.params.length;
  if (arity === undefined && standsAlone) {
    const hint = suggestion(name, [...functions.keys(), ...builtIns.keys()]);
    faults.error(at, 'missing-ref', `There is no function ${name}${hint}`);
  }
  if (arity !== undefined && arity !== args.length) {
    faults.error(at, 'invalid-call', `${name} takes ${arity} arguments, not ${args.length}`);
  }
}

function checkRun({ stages, onError }: Run, { faults, source }: Script): void {
  const extra = stages[maxStages];
  if (extra) faults.warn(extra, 'long-pipeline', `This pipeline has over ${maxStages} stages`);
  const spawns = onError ? [...stages, onError] : stages;
  for (const spawn of spawns) {
    const { agent } = spawn.flags;
    if (!agent || agent.includes('$')) continue;
    const problem = whyUnavailable(agent, source);
    if (problem) faults.error(spawn, 'missing-agent', problem);
  }
}

/** A script's statements at any depth, those of its functions included. */
export function statementsOf({ body, functions }: Script): Statement[] {
  const functionBodies = [...functions.values()].flatMap((definition) => definition.body);
  return [...body, ...functionBodies].flatMap(withInnerStatements);
}

function withInnerStatements(statement: Statement): Statement[] {
  const body = 'body' in statement ? statement.body : [];
  const otherwise = statement.kind === 'if' ? statement.otherwise : [];
  return [statement, ...[...body, ...otherwise].flatMap(withInnerStatements)];
}

/** A statement's own expressions, at any depth. */
export function expressionsOf(statement: Statement): Expression[] {
  if ('condition' in statement) {
    return [statement.condition.left, statement.condition.right].flatMap(withOperands);
  }
  if (statement.kind === 'for') return statement.items.flatMap(withOperands);
  return 'value' in statement && statement.value ? withOperands(statement.value) : [];
}

function withOperands(expression: Expression): Expression[] {
  return [expression, ...operandsOf(expression).flatMap(withOperands)];
}

function operandsOf(expression: Expression): Expression[] {
  switch (expression.kind) {
    case 'list':
      return expression.items;
    case 'map':
      return expression.entries.map(([, value]) => value);
    case 'call':
      return expression.args;
    case 'sum':
      return [expression.left, expression.right];
    default:
      return [];
  }
}
