import { type Context, SkillError, type SourceFile } from 'agent-apps';
import { ask } from '../shared/calls.js';
import { type Data, field, jsonIn, toText } from '../shared/values.js';
import type { Actor } from './actor.js';
import { taskOf } from './evaluate.js';
import { type Flow, isCheckedType, type Stake, skillOf } from './syntax.js';

/** What a flow and its imports share. */
export interface SharedRun {
  ctx: Context;
  source: SourceFile;
  tokens: number;
  /** For a test: replies by the name of the agent, in place of a model's. */
  replies?: Data;
}

const maxRepairs = 2;
const maxAttempts = 20;

/**
 * The model's reply to the stake that an agent has stopped at. Gives `undefined` if the flow's time
 * ran out first.
 */
export async function perform(
  actor: Actor,
  flow: Flow,
  params: Data,
  timeout: number | undefined,
  shared: SharedRun,
): Promise<string | undefined> {
  const { agent } = actor;
  const { ctx, source, replies } = shared;
  const stake = actor.stoppedAt as Stake;
  const scriptedReply = field(replies, agent.name);
  if (scriptedReply !== undefined) return toText(scriptedReply);
  const tools = agent.tools.map(skillOf).filter((name) => source.hasSkill(name));
  const request = {
    system: systemOf(actor, flow, params),
    model: { id: agent.model },
    tools,
    label: agent.name,
    timeout,
  };
  const task = promptOf(actor, stake);
  let prompt = task;
  let failures = 0;
  let repairs = 0;
  for (;;) {
    const { text, tokens, error } = await ask(ctx, { ...request, prompt });
    shared.tokens += tokens;
    const isOutOfTime = error?.details?.own;
    if (isOutOfTime) return undefined;
    if (error) {
      failures++;
      if (failures >= Math.min(agent.attempts, maxAttempts)) {
        const message = `E406: ${agent.name} has used up its attempts. ${error.message}`;
        throw new SkillError('MODEL', message, { cause: error });
      }
      await ctx.manager.invoke('sleep', { duration: 1000 * 2 ** Math.min(failures - 1, 3) });
      continue;
    }
    const faults = faultsIn(text, stake).join(', ');
    if (!faults) return text;
    if (repairs >= maxRepairs) {
      const message = `The reply of ${agent.name} does not match its output: ${faults}`;
      throw new SkillError('INVALID_RESULT', message, { cause: text });
    }
    repairs++;
    prompt = `${task}\n\nYour last reply was:\n${text}\n\nIn its JSON, ${faults}. Reply again.`;
  }
}

function systemOf({ agent, stoppedAt }: Actor, flow: Flow, params: Data): string {
  const { shape } = stoppedAt as Stake;
  const lines = [`You are the agent "${agent.name}" in the flow "${flow.name}".`];
  if (agent.role) lines.push(`Your role: ${agent.role}`);
  for (const [name, value] of Object.entries(params)) {
    lines.push(`The flow's ${name}: ${toText(value)}`);
  }
  if (shape) {
    const fields = shape.map(([name, type]) => `${name} (${type})`).join(', ');
    lines.push(`Include a fenced json block with these fields: ${fields}.`);
  }
  lines.push('End with a line that is CONFIDENCE: and a number from 0 to 1.');
  return lines.join('\n');
}

/** The task, and the agent's variables. A long one that the task quotes is not sent again. */
function promptOf({ scope, bindings, variables }: Actor, { call }: Stake): string {
  const task = taskOf(call, scope);
  const sections = [task];
  for (const [name, value] of [...bindings, ...variables]) {
    const text = toText(value);
    const isRepeated = text.length > 200 && task.includes(text);
    if (!isRepeated) sections.push(`## ${name}\n${text}`);
  }
  return sections.join('\n\n');
}

function faultsIn(text: string, { shape = [] }: Stake): string[] {
  const data = jsonIn(text);
  return shape.flatMap(([name, type]) => {
    const value = field(data, name);
    if (value === undefined) return `${name} is missing`;
    if (isCheckedType(type) && typeof value !== type) return `${name} must be a ${type}`;
    return [];
  });
}
