import { type Context, SkillError, type SourceFile } from 'agent-apps';
import { ask } from '../shared/calls.js';
import { type Data, field, jsonIn, toText } from '../shared/values.js';
import type { Actor } from './actor.js';
import { taskOf } from './evaluate.js';
import { type Flow, type Stake, skillOf } from './syntax.js';

/** What a flow and its imports share. */
export interface Setting {
  ctx: Context;
  source: SourceFile;
  tokens: number;
  /** For a test: replies by the name of the agent, in place of a model's. */
  replies?: Data;
}

const mostRepairs = 2;
const mostAttempts = 20;

/** The model's reply to the stake that an agent has stopped at. Gives `undefined` if the flow's time ran out first. */
export async function perform(
  actor: Actor,
  flow: Flow,
  params: Data,
  timeout: number | undefined,
  setting: Setting,
): Promise<string | undefined> {
  const { agent } = actor;
  const { ctx, source, replies } = setting;
  const stake = actor.at as Stake;
  if (field(replies, agent.name) !== undefined) return toText(field(replies, agent.name));
  const tools = agent.tools.map(skillOf).filter((name) => source.hasSkill(name));
  const request = {
    system: systemOf(actor, flow, params),
    model: { id: agent.model },
    tools,
    label: agent.name,
    timeout,
  };
  const task = promptOf(actor, stake);
  const failures: SkillError[] = [];
  let [prompt, repairs] = [task, 0];
  for (;;) {
    const { text, tokens, error } = await ask(ctx, { ...request, prompt });
    setting.tokens += tokens;
    if (error?.details?.own) return undefined;
    const faults = error ? [] : faultsIn(text, stake);
    if (!error && faults.length === 0) return text;
    if (!error && repairs++ >= mostRepairs)
      throw new SkillError(
        'INVALID_RESULT',
        `The reply of ${agent.name} does not match its output: ${faults.join(', ')}`,
        { cause: text },
      );
    if (!error)
      prompt = `${task}\n\nYour last reply was:\n${text}\n\nIn its JSON, ${faults.join(', ')}. Reply again.`;
    else if (failures.push(error) < Math.min(agent.attempts, mostAttempts))
      await ctx.manager.invoke('sleep', { duration: 1000 * 2 ** Math.min(failures.length - 1, 3) });
    else
      throw new SkillError(
        'MODEL',
        `E406: ${agent.name} has used up its attempts. ${error.message}`,
        { cause: error },
      );
  }
}

function systemOf({ agent, at }: Actor, flow: Flow, params: Data): string {
  const { shape } = at as Stake;
  return [
    `You are the agent "${agent.name}" in the flow "${flow.name}".`,
    agent.role && `Your role: ${agent.role}`,
    ...Object.entries(params).map(([name, value]) => `The flow's ${name}: ${toText(value)}`),
    shape &&
      `Include a fenced json block with these fields: ${shape.map(([name, type]) => `${name} (${type})`).join(', ')}.`,
    'End with a line that is CONFIDENCE: and a number from 0 to 1.',
  ]
    .filter(Boolean)
    .join('\n');
}

/** What the task already quotes is not sent a second time. */
function promptOf({ scope, bindings, variables }: Actor, { call }: Stake): string {
  const task = taskOf(call, scope);
  const known = [...bindings, ...variables].filter(
    ([, value]) => !(toText(value).length > 200 && task.includes(toText(value))),
  );
  return [task, ...known.map(([name, value]) => `## ${name}\n${toText(value)}`)].join('\n\n');
}

function faultsIn(text: string, { shape = [] }: Stake): string[] {
  const data = jsonIn(text);
  return shape.flatMap(([name, type]) => {
    const value = field(data, name);
    if (value === undefined) return `${name} is missing`;
    return ['string', 'number', 'boolean'].includes(type) && typeof value !== type
      ? `${name} must be a ${type}`
      : [];
  });
}
