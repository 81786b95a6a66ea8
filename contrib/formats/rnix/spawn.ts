import type { Context, SkillError, SourceFile } from 'agent-apps';
import { ask, type ModelPreference, type Request, type WorkflowTool } from '../shared/calls.js';
import { type Data, field, paragraphs, parseDuration, toText } from '../shared/values.js';
import {
  type Agent,
  LoadError,
  listOf,
  loadAgent,
  loadSkills,
  type RnixSkill,
  whyUnavailable,
} from './agents.js';

/** A task for one agent. Spawning one is the only action of Compose and AgentShell. */
export interface Job {
  intent: string;
  label: string;
  agent?: string;
  model?: ModelPreference;
  fallback?: ModelPreference;
  skills?: unknown;
  /** The output of the agents that ran before it, for the system prompt. */
  upstream?: string;
  tokens?: number;
  /** Its share of a pool of tokens. The agent's own limit cannot raise this one. */
  share?: number;
  timeout?: number;
}

interface JobResult {
  text: string;
  /** 0 finished, 1 failed, 2 out of tokens. */
  code: number;
  tokens: number;
  error?: SkillError;
}

/** Starts an agent and waits for it. Throws a `LoadError` if it cannot be started. */
export async function spawn(job: Job, source: SourceFile, ctx: Context): Promise<JobResult> {
  const problem = job.agent && whyUnavailable(job.agent, source);
  if (problem) throw new LoadError(problem);
  const agent = job.agent ? loadAgent(job.agent, source) : undefined;
  const request = requestOf(job, agent, source);
  if (job.agent && !agent) request.skill = await callOfSkill(job, ctx);
  const fallback = fallbackOf(job, agent);
  let reply = await ask(ctx, request);
  let { tokens } = reply;
  if (reply.error?.code === 'MODEL' && fallback && !request.skill) {
    reply = await ask(ctx, { ...request, model: { ...request.model, ...fallback } });
    tokens += reply.tokens;
  }
  const { text, error } = reply;
  if (error) ctx.log.warn(`${job.label}: ${error.message}`);
  return { text, error, code: exitCodeOf(error), tokens };
}

function exitCodeOf(error: SkillError | undefined): number {
  if (!error) return 0;
  return error.code === 'BUDGET' ? 2 : 1;
}

function fallbackOf(job: Job, agent: Agent | undefined): ModelPreference | undefined {
  const models = agent?.settings.models;
  const id = job.fallback?.id ?? textAt(models, 'fallback');
  const provider = job.fallback?.provider ?? textAt(models, 'fallback_provider');
  return id || provider ? { id, provider } : undefined;
}

/** A limit as a number. Anything that is not above zero sets no limit. */
export function limitOf(value: unknown): number | undefined {
  return Number(value) > 0 ? Number(value) : undefined;
}

function textAt(map: unknown, key: string): string | undefined {
  return toText(field(map, key)) || undefined;
}

function requestOf(job: Job, agent: Agent | undefined, source: SourceFile): Request {
  const { settings = {}, instructions, deferred = [] } = agent ?? {};
  const skills = [...(agent?.skills ?? []), ...loadSkills(job.skills, source)];
  const skillBodies = skills.map(({ body }) => body);
  const skillTools = [...skills, ...deferred].flatMap(({ tools }) => tools);
  const serverTools = listOf(settings.mcp).map((name) => `${name}-*`);
  const tools = [...skillTools, ...serverTools];
  const hasOnlyServers = skillTools.length === 0 && serverTools.length > 0;
  const language = settings.language ? `Reply in this language: ${toText(settings.language)}` : '';
  return {
    prompt: job.intent,
    label: job.label,
    timeout: job.timeout,
    system: paragraphs([instructions, ...skillBodies, language, job.upstream]) || undefined,
    model: {
      id: job.model?.id ?? textAt(settings.models, 'preferred'),
      provider: job.model?.provider ?? textAt(settings.models, 'provider'),
      'max-turns': limitOf(settings.max_steps),
    },
    tools: tools.length > 0 ? tools : undefined,
    offer: hasOnlyServers ? ['#tool'] : undefined,
    functions: deferred.length > 0 ? [skillLoader(deferred)] : undefined,
    budget: { tokens: tokenLimitOf(job, settings), cost: limitOf(settings.max_cost) },
    stallTimeout: parseDuration(textAt(settings, 'step_timeout') ?? '5m'),
  };
}

function tokenLimitOf(job: Job, settings: Data): number | undefined {
  const ownLimit = job.tokens ?? limitOf(settings.max_tokens) ?? limitOf(settings.context_budget);
  if (job.share === undefined) return ownLimit;
  return Math.min(ownLimit ?? Infinity, job.share);
}

function skillLoader(skills: RnixSkill[]): WorkflowTool {
  const menu = skills.map(({ name, description }) => `${name}: ${description}`).join('\n');
  return {
    name: 'load-skill',
    description: `Read one of these skills, when you need it:\n${menu}`,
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
  { agent: ref = '', intent, upstream }: Job,
  ctx: Context,
): Promise<Request['skill']> {
  type Description = { source: string; params: Data | null };
  const { source, params } = await ctx.manager.invoke<Description>('skill-describe', { ref });
  if (!/\.md$/i.test(source)) {
    throw new LoadError(`${ref} is code, and an agent must be a markdown skill`);
  }
  const defaultParam = /[\\/]skill\.md$/i.test(source) ? 'arguments' : 'intent';
  const [param = defaultParam] = listOf(params?.required);
  return { ref, args: { [param]: paragraphs([intent, upstream]) } };
}
