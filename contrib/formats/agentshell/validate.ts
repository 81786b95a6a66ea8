import type { SourceFile } from 'agent-apps';
import { whyNot } from '../rnix/agents.js';
import { once, suggestion } from '../shared/faults.js';
import { parseDuration } from '../shared/values.js';
import { parse, type Script } from './parse.js';
import { builtIns, type Expression, type Run, type Statement } from './syntax.js';

const mostStages = 10;

/** A script, with the faults that can be found before it runs. */
export const load: (source: SourceFile) => Script = once((source) =>
  loadWithin(source, [], new Set()),
);

function loadWithin(source: SourceFile, trail: string[], seen: Set<string>): Script {
  const script = parse(source);
  const { faults } = script;
  const statements = statementsOf(script);
  // Another file may define any function.
  const isOpen = trail.length > 0 || statements.some(({ kind }) => kind === 'source');
  for (const statement of statements) {
    for (const expression of expressionsOf(statement)) checkExpression(expression, script, isOpen);
    const written =
      'value' in statement &&
      statement.value?.kind === 'text' &&
      !statement.value.text.includes('$')
        ? statement.value.text
        : undefined;
    if (written === undefined) continue;
    if (statement.kind === 'exit' && exitCodeOf(written) === undefined)
      faults.error(statement, 'invalid-value', 'exit takes a number from 0 to 255');
    if (statement.kind === 'sleep' && !((parseDuration(written) ?? -1) >= 0))
      faults.error(statement, 'invalid-value', 'sleep takes a duration, such as 500ms, 5s or 2m');
    if (statement.kind !== 'source') continue;
    const file = source.read(written);
    if (!file) faults.error(statement, 'missing-file', `There is no file ${written}`);
    else if ([...trail, source.path].includes(file.path))
      faults.error(statement, 'cycle', `${written} is sourced in a cycle`);
    else if (!seen.has(file.path))
      faults.adopt(
        loadWithin(file, [...trail, source.path], seen.add(file.path)).faults,
        file.path,
      );
  }
  return script;
}

export function exitCodeOf(text: string): number | undefined {
  return /^\d{1,3}$/.test(text) && Number(text) < 256 ? Number(text) : undefined;
}

function checkExpression(
  expression: Expression,
  { faults, functions, source }: Script,
  isOpen: boolean,
): void {
  if (expression.kind === 'call') {
    const { name, args, at } = expression;
    const wanted = builtIns.get(name) ?? functions.get(name)?.params.length;
    if (wanted === undefined && !isOpen)
      faults.error(
        at,
        'missing-ref',
        `There is no function ${name}${suggestion(name, [...functions.keys(), ...builtIns.keys()])}`,
      );
    if (wanted !== undefined && wanted !== args.length)
      faults.error(at, 'invalid-call', `${name} takes ${wanted} arguments, not ${args.length}`);
  }
  if (expression.kind !== 'run') return;
  const extra = expression.stages[mostStages];
  if (extra) faults.warn(extra, 'long-pipeline', `This pipeline has over ${mostStages} stages`);
  for (const { flags, ...at } of spawnsOf(expression)) {
    const problem = flags.agent && !flags.agent.includes('$') && whyNot(flags.agent, source);
    if (problem) faults.error(at, 'missing-agent', problem);
  }
}

export function spawnsOf({ stages, onError }: Run): Run['stages'] {
  return onError ? [...stages, onError] : stages;
}

/** At any depth, those of functions included. */
export function statementsOf({ body, functions }: Script): Statement[] {
  const within = (statements: Statement[]): Statement[] =>
    statements.flatMap((each) => [
      each,
      ...within('body' in each ? each.body : []),
      ...within(each.kind === 'if' ? each.otherwise : []),
    ]);
  return [body, ...[...functions.values()].map((definition) => definition.body)].flatMap(within);
}

export function expressionsOf(statement: Statement): Expression[] {
  const within = (each: Expression): Expression[] => {
    const inner =
      each.kind === 'list'
        ? each.items
        : each.kind === 'call'
          ? each.args
          : each.kind === 'sum'
            ? [each.left, each.right]
            : [];
    return [
      each,
      ...(each.kind === 'map' ? each.entries.map(([, value]) => value) : inner).flatMap(within),
    ];
  };
  if ('condition' in statement)
    return [statement.condition.left, statement.condition.right].flatMap(within);
  return (
    statement.kind === 'for'
      ? statement.items
      : 'value' in statement && statement.value
        ? [statement.value]
        : []
  ).flatMap(within);
}
