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
import { Composition, modelPreferenceOf } from './run.js';

export const frontmatter = {
  name: 'format-compose-yaml',
  description: 'Rnix Compose files',
  metadata: { role: 'format', visibility: 'hidden', extensions: ['compose.yml'] },
};

export default async function run(ctx: Context, source: SourceFile): Promise<unknown> {
  const plan = readPlan(source);
  const started = Date.now();
  announce(plan.faults, ctx, source, ['no-effect', 'missing-agent']);
  const composition = new Composition(plan, source, ctx);
  const agents = await composition.run();
  const failures = agents
    .filter((agent) => agent.exit_code !== 0)
    .map(({ name, error }) => `${name}: ${error}`);
  const data = {
    intent: plan.intent,
    agents,
    total_elapsed_ms: Date.now() - started,
    total_tokens: composition.tokens,
  };
  const result = { ok: failures.length === 0, data };
  if (result.ok) return result;
  const headline = `${failures.length} of ${agents.length} agents have failed`;
  const message = [headline, ...failures].join('\n  ');
  throw new SkillError('FAILED', message, { result, cause: composition.causes });
}

/** Docker's Compose files have the same name, so a file with Docker's keys is disowned. */
export function describe(source: SourceFile): Frontmatter | false {
  const has = (keys: string): boolean =>
    new RegExp(`(^|^\\s*[{,]\\s*|^ {0,4}")(${keys})"? *:`, 'm').test(source.text);
  const hasDockerKeys = has('services|include|volumes|networks');
  const hasRnixKeys = has('agents') && has('intent');
  if (hasDockerKeys && !hasRnixKeys) return false;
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
    model: modelPreferenceOf(entry, plan),
  }));
}
