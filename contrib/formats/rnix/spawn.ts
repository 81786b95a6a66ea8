import type { Context, SkillError, SourceFile } from 'agent-apps';
import { ask, type Model, type OwnFunction, type Reply, type Request } from '../shared/calls.js';
import { type Data, field, parseDuration, toText } from '../shared/values.js';
import {
  type Agent,
  LoadError,
  listOf,
  loadAgent,
  loadSkills,
  type RnixSkill,
  whyNot,
} from './agents.js';

/** The one action of Compose and AgentShell. */
export interface Spawn {
  intent: string;
  label: string;
  agent?: string;
  model?: Model;
  fallback?: Model;
  skills?: unknown;
  /** More for the system prompt. */
  upstream?: string;
  tokens?: number;
  /** A further limit, which the agent's own cannot raise. */
  share?: number;
  timeout?: number;
}

export interface Spawned {
  text: string;
  /** 0 finished, 1 failed, 2 out of tokens. */
  code: number;
  tokens: number;
  error?: SkillError;
}

/** Starts an agent and waits for it. Throws a `LoadError` if it cannot be started. */
export async function spawn(job: Spawn, source: SourceFile, ctx: Context): Promise<Spawned> {
  const problem = job.agent && whyNot(job.agent, source);
  if (problem) throw new LoadError(problem);
  const agent = job.agent ? loadAgent(job.agent, source) : undefined;
  const request = requestOf(job, agent, source);
  if (job.agent && !agent) request.skill = await callOfSkill(job, ctx);
  const models = agent?.settings.models;
  const fallback = {
    id: job.fallback?.id ?? textAt(models, 'fallback'),
    provider: job.fallback?.provider ?? textAt(models, 'fallback_provider'),
  };
  const first = await ask(ctx, request);
  const mayFallBack =
    first.error?.code === 'MODEL' && (fallback.id || fallback.provider) && !request.skill;
  const second = mayFallBack
    ? await ask(ctx, { ...request, model: { ...request.model, ...fallback } })
    : undefined;
  const { text, error }: Reply = second ?? first;
  if (error) ctx.log.warn(`${job.label}: ${error.message}`);
  return {
    text,
    error,
    code: !error ? 0 : error.code === 'BUDGET' ? 2 : 1,
    tokens: first.tokens + (second?.tokens ?? 0),
  };
}

function textAt(map: unknown, key: string): string | undefined {
  return toText(field(map, key)) || undefined;
}

function requestOf(job: Spawn, agent: Agent | undefined, source: SourceFile): Request {
  const { settings = {}, instructions, deferred = [] } = agent ?? {};
  const skills = [...(agent?.skills ?? []), ...loadSkills(job.skills, source)];
  const amount = (key: string): number | undefined =>
    Number(settings[key]) > 0 ? Number(settings[key]) : undefined;
  const listed = [...skills, ...deferred].flatMap(({ tools }) => tools);
  const servers = listOf(settings.mcp).map((name) => `${name}-*`);
  const language = settings.language && `Reply in this language: ${toText(settings.language)}`;
  const limits = [job.tokens ?? amount('max_tokens') ?? amount('context_budget'), job.share].filter(
    (limit) => limit !== undefined,
  );
  return {
    ...{ prompt: job.intent, label: job.label, timeout: job.timeout },
    system:
      [instructions, ...skills.map(({ body }) => body), language, job.upstream]
        .filter(Boolean)
        .join('\n\n') || undefined,
    model: {
      id: job.model?.id ?? textAt(settings.models, 'preferred'),
      provider: job.model?.provider ?? textAt(settings.models, 'provider'),
      'max-turns': amount('max_steps'),
    },
    tools: listed.length + servers.length > 0 ? [...listed, ...servers] : undefined,
    offer: listed.length === 0 && servers.length > 0 ? ['#tool'] : undefined,
    functions: deferred.length > 0 ? [skillLoader(deferred)] : undefined,
    most: { tokens: limits.length > 0 ? Math.min(...limits) : undefined, cost: amount('max_cost') },
    stall: parseDuration(textAt(settings, 'step_timeout') ?? '5m'),
  };
}

function skillLoader(skills: RnixSkill[]): OwnFunction {
  return {
    name: 'load-skill',
    description: `Read one of these skills, when you need it:\n${skills.map(({ name, description }) => `${name}: ${description}`).join('\n')}`,
    params: {
      type: 'object',
      properties: { name: { enum: skills.map(({ name }) => name) } },
      required: ['name'],
    },
    run: (args) => skills.find(({ name }) => name === args.name)?.body,
  };
}

/** A markdown skill as an agent gets the intent as its first required param. */
async function callOfSkill(
  { agent: ref = '', intent, upstream }: Spawn,
  ctx: Context,
): Promise<Request['skill']> {
  const { source, params } = await ctx.manager.invoke<{ source: string; params: Data | null }>(
    'skill-describe',
    {
      ref,
    },
  );
  if (!/\.md$/i.test(source))
    throw new LoadError(`${ref} is code, and an agent must be a markdown skill`);
  const [name = /[\\/]skill\.md$/i.test(source) ? 'arguments' : 'intent'] = listOf(
    params?.required,
  );
  return { ref, args: { [name]: [intent, upstream].filter(Boolean).join('\n\n') } };
}
