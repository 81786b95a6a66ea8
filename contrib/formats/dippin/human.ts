import { SkillError } from 'agent-apps';
import { field, jsonIn, paragraphs, toText, tryJson, unique } from '../shared/values.js';
import { failure, type Outcome, type State } from './state.js';
import type { Edge, Node } from './workflow.js';

export function keyOfEdge({ choice, label, to }: Edge): string {
  return choice ?? label ?? to;
}

export async function runHuman(node: Node, state: State): Promise<Outcome> {
  if (node.mode === 'interview') return interview(node, state);
  const lastResponse = state.context.get('last_response');
  const prompt = paragraphs([lastResponse, state.expand(node.label), state.expand(node.prompt)]);
  const choices = choicesOf(node);
  const answerOnTimeout = node.timeout_action === 'fail' ? undefined : node.default;
  const answer = (await askHuman(node, state, prompt || node.id, choices)) ?? answerOnTimeout;
  if (answer === undefined) return failure('nobody answered in time');
  if (node.mode === 'yes_no') {
    const status = /^(y|yes|true)$/i.test(answer) ? 'success' : 'fail';
    return { status, writes: {}, reason: 'the answer was no' };
  }

  const edge = node.edges.find(({ label, choice, to }) => {
    if (isAnswer(label, answer) || isAnswer(choice, answer)) return true;
    // An edge with no label is offered by the name of its target.
    return !label && choices !== undefined && isAnswer(to, answer);
  });
  if (choices && !edge) return failure(`"${answer}" is none of its choices`);
  const writes: Outcome['writes'] = {};
  if (edge) writes.preferred_label = keyOfEdge(edge);
  if (node.mode === 'freeform') writes.human_response = answer;
  return { status: 'success', writes };
}

function choicesOf({ mode, edges }: Node): string[] | undefined {
  if (mode === 'yes_no') return ['Yes', 'No'];
  if (mode === 'freeform' || edges.length === 0) return undefined;
  return unique(edges.map(({ label, to }) => label ?? to));
}

/** Letter case does not matter, and a shortcut such as `[A] ` may be left out. */
function isAnswer(option: string | undefined, answer: string): boolean {
  if (option === undefined) return false;
  const spellings = [option, option.replace(/^\[\w\] +/, '')];
  return spellings.some((spelling) => spelling.toLowerCase() === answer.trim().toLowerCase());
}

/**
 * Gives `undefined` once the node's timeout has passed. With no timeout and nobody to ask, the run
 * stops here,
 * and can be resumed.
 */
async function askHuman(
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
  const texts = questionsIn(source);
  if (texts.length === 0) texts.push(state.expand(node.prompt ?? node.label) || source || node.id);
  const questions: { id: string; text: string; answer: string }[] = [];
  for (const [index, text] of texts.entries()) {
    const answer = await askHuman(node, state, text);
    if (answer === undefined || /^\/?cancel$/i.test(answer.trim())) {
      return failure('the interview was cancelled');
    }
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

/**
 * From `{ questions: [{ text, options }] }`, else the lines that are numbered or that ask
 * something.
 */
function questionsIn(text: string): string[] {
  const listed = field(jsonIn(text), 'questions') ?? tryJson(text);
  if (Array.isArray(listed)) return listed.map(textOfQuestion);
  return text
    .split('\n')
    .filter((line) => /^\s*\d+[.)]\s|\?\s*(\([^()]*\))?$/.test(line))
    .map((line) => line.replace(/^\s*(\d+[.)]|[-*])\s+/, '').trim());
}

function textOfQuestion(question: unknown): string {
  const text = toText(field(question, 'text') ?? field(question, 'question') ?? question);
  const options = field(question, 'options');
  if (!Array.isArray(options) || options.length === 0) return text;
  return `${text} (${options.map(toText).join(', ')})`;
}
