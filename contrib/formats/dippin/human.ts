import { SkillError } from 'agent-apps';
import { field, jsonIn, toText, tryJson } from '../shared/values.js';
import type { Outcome, State } from './state.js';
import type { Edge, Node } from './workflow.js';

export function keyOfEdge({ choice, label, to }: Edge): string {
  return choice ?? label ?? to;
}

export async function runHuman(node: Node, state: State): Promise<Outcome> {
  if (node.mode === 'interview') return interview(node, state);
  const { mode = 'choice', edges } = node;
  const labels = [...new Set(edges.map(({ label, to }) => label ?? to))];
  const prompt =
    [state.context.get('last_response'), state.expand(node.label), state.expand(node.prompt)]
      .filter(Boolean)
      .join('\n\n') || node.id;
  const choices =
    mode === 'yes_no'
      ? ['Yes', 'No']
      : mode === 'freeform' || labels.length === 0
        ? undefined
        : labels;
  const answer =
    (await question(node, state, prompt, choices)) ??
    (node.timeout_action === 'fail' ? undefined : node.default);
  if (answer === undefined)
    return { status: 'fail', writes: {}, reason: 'nobody answered in time' };
  if (mode === 'yes_no')
    return {
      status: /^(y|yes|true)$/i.test(answer) ? 'success' : 'fail',
      writes: {},
      reason: 'the answer was no',
    };
  const isMeant = (text: string | undefined): boolean =>
    [text, text?.replace(/^\[\w\] +/, '')].some(
      (each) => each?.toLowerCase() === answer.trim().toLowerCase(),
    );
  const edge = edges.find(
    ({ label, choice, to }) =>
      isMeant(label) || isMeant(choice) || (!label && choices && isMeant(to)),
  );
  if (choices && !edge)
    return { status: 'fail', writes: {}, reason: `"${answer}" is none of its choices` };
  return {
    status: 'success',
    writes: {
      ...(edge && { preferred_label: keyOfEdge(edge) }),
      ...(mode === 'freeform' && { human_response: answer }),
    },
  };
}

/** `undefined` once its timeout has passed. With no timeout and nobody to ask, the run stops here, and can be resumed. */
async function question(
  node: Node,
  state: State,
  prompt: string,
  choices?: string[],
): Promise<string | undefined> {
  const timeout = node.timeout || undefined;
  try {
    return await state.run.ctx.manager.invoke<string>(
      'gateway-receive',
      { prompt, choices, timeout },
      state.optionsFor(node),
    );
  } catch (error) {
    const isUnanswered =
      error instanceof SkillError && (error.code === 'TIMEOUT' || error.details?.unanswered);
    if (isUnanswered && timeout && !state.run.ctx.signal.aborted) return undefined;
    throw error;
  }
}

async function interview(node: Node, state: State): Promise<Outcome> {
  const { context } = state;
  const source =
    context.get(node.questions_key ?? 'interview_questions') || context.get('last_response') || '';
  const found = questionsIn(source);
  const questions = [];
  for (const [index, text] of (found.length > 0
    ? found
    : [state.expand(node.prompt ?? node.label) || source || node.id]
  ).entries()) {
    const answer = await question(node, state, text);
    if (answer === undefined || /^\/?cancel$/i.test(answer.trim()))
      return { status: 'fail', writes: {}, reason: 'the interview was cancelled' };
    questions.push({ id: `q${index + 1}`, text, answer });
  }
  const summary = questions.map(({ text, answer }) => `${text}\n${answer}`).join('\n\n');
  return {
    status: 'success',
    writes: {
      [node.answers_key ?? 'interview_answers']: JSON.stringify({ questions }),
      human_response: summary,
    },
  };
}

/** From `{ questions: [{ text, options }] }`, else the lines that are numbered or that ask something. */
function questionsIn(text: string): string[] {
  const listed = field(jsonIn(text), 'questions') ?? tryJson(text);
  if (!Array.isArray(listed))
    return text
      .split('\n')
      .filter((line) => /^\s*\d+[.)]\s|\?\s*(\([^()]*\))?$/.test(line))
      .map((line) => line.replace(/^\s*(\d+[.)]|[-*])\s+/, '').trim());
  return listed.map((item) => {
    const options = field(item, 'options');
    return (
      toText(field(item, 'text') ?? field(item, 'question') ?? item) +
      (Array.isArray(options) && options.length > 0 ? ` (${options.map(toText).join(', ')})` : '')
    );
  });
}
