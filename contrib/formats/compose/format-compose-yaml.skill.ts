import {
  type Context,
  type Diagnostic,
  type Expense,
  type Frontmatter,
  type Graph,
  SkillError,
  type SourceFile,
} from 'agent-apps';
import { announce } from '../shared/faults.js';
import { readPlan } from './plan.js';
import { Composition, modelOf } from './run.js';

export const frontmatter = {
  name: 'format-compose-yaml',
  description: 'Rnix Compose files',
  metadata: { role: 'format', visibility: 'hidden', extensions: ['compose.yml'] },
};

export default async function run(ctx: Context, source: SourceFile): Promise<unknown> {
  const [plan, started] = [readPlan(source), Date.now()];
  announce(plan.faults, ctx, source, ['no-effect', 'missing-agent']);
  const composition = new Composition(plan, source, ctx);
  const agents = await composition.run();
  const failures = agents
    .filter((line) => line.exit_code !== 0)
    .map(({ name, error }) => `${name}: ${error}`);
  const data = {
    intent: plan.intent,
    agents,
    total_elapsed_ms: Date.now() - started,
    total_tokens: composition.tokens,
  };
  const result = { ok: failures.length === 0, data };
  if (result.ok) return result;
  const message = [`${failures.length} of ${agents.length} agents have failed`, ...failures].join(
    '\n  ',
  );
  throw new SkillError('FAILED', message, { result, cause: composition.causes });
}

/** Docker's files have the same name. */
export function describe(source: SourceFile): Frontmatter | false {
  const has = (keys: string): boolean =>
    new RegExp(`(^|^\\s*[{,]\\s*|^ {0,4}")(${keys})"? *:`, 'm').test(source.text);
  if (has('services|include|volumes|networks') && !(has('agents') && has('intent'))) return false;
  return {
    description: readPlan(source).intent,
    metadata: { params: { type: 'object', properties: {}, additionalProperties: false } },
  };
}

export function check(source: SourceFile): Diagnostic[] {
  return readPlan(source).faults.all;
}

export function graph(source: SourceFile): Graph {
  const entries = [...readPlan(source).entries.values()];
  return {
    nodes: entries.map(({ name }) => ({ id: name, kind: 'prompt' })),
    edges: entries.flatMap(({ name, needs }) => needs.map((from) => ({ from, to: name }))),
  };
}

export function cost(source: SourceFile): Expense[] {
  const plan = readPlan(source);
  return [...plan.entries.values()].map((entry) => ({
    prompt: entry.intent,
    model: modelOf(entry, plan),
  }));
}
