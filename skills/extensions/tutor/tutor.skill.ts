import { digestOf } from '#core/digest';
import { printable } from '#core/text';
import type { Call } from '#kernel/context/context';
import { paint, write } from '#kernel/log/output';
import { gatewayOf } from '../../tools/gateway/index.js';
import { lessonOn, type Part, topics } from './lessons.js';

export const frontmatter = {
  name: 'tutor',
  description: 'Take a short lesson, with a quiz',
  metadata: {
    project: 'optional',
    lasting: true,
    params: {
      type: 'object',
      properties: {
        topic: {
          type: 'string',
          minLength: 1,
          maxLength: 200,
          description: 'skills, cascade, middleware or compiling. A model writes any other',
        },
      },
      additionalProperties: false,
      'x-positional': ['topic'],
    },
  },
};

export default async function tutor(ctx: Call, args: { topic?: string }): Promise<string> {
  const topic =
    args.topic ??
    (await gatewayOf(ctx).ask({ prompt: 'Which lesson?', choices: topics, signal: ctx.signal }));
  if (!topic) {
    return `Give --topic. These need no model: ${topics.join(', ')}. A model writes any other.`;
  }
  const { title, parts } = await lessonOn(topic, ctx);
  const marks: boolean[] = [];
  await tell(`\n${paint(1, 'bold', printable(title))}`, ctx);
  for (const [index, part] of parts.entries()) {
    const heading = paint(1, 'cyan', printable(`${index + 1}/${parts.length}  ${part.heading}`));
    await tell(`\n${heading}\n\n${reflow(printable(part.text))}\n`, ctx);
    const isRight = await quiz(part, ctx);
    if (isRight !== undefined) marks.push(isRight);
  }
  return `\n${summaryOf(topic, marks)}`;
}

function summaryOf(topic: string, marks: boolean[]): string {
  const rightCount = marks.filter(Boolean).length;
  const score =
    marks.length > 0 ? `${rightCount} of ${marks.length} right.` : 'That is the lesson.';
  const nextTopic = topics.includes(topic) ? topics[topics.indexOf(topic) + 1] : undefined;
  return nextTopic ? `${score} Next: agent-apps tutor ${nextTopic}` : score;
}

/** Whether the answer was right; `undefined` if nobody gave one. */
async function quiz(
  { question, right, wrong, why }: Part,
  ctx: Call,
): Promise<boolean | undefined> {
  // The order gives nothing away, and is the same each time.
  const choices = [...new Set([right, ...wrong])].sort((a, b) =>
    digestOf(question + a) < digestOf(question + b) ? -1 : 1,
  );
  await tell(reflow(printable(question)), ctx);
  const answer = await gatewayOf(ctx).ask({ prompt: '', choices, signal: ctx.signal });
  const verdict =
    answer === right ? paint(1, 'green', 'Right.') : `The answer is: ${printable(right)}.`;
  await tell(`${verdict} ${printable(why)}`, ctx);
  return answer === undefined ? undefined : answer === right;
}

/** Fits the paragraphs to the terminal. Examples and lists keep their lines. */
function reflow(text: string): string {
  const width = Math.min(process.stdout.columns || 100, 100) - 1;
  const exampleOrList = /^(\s|[-*`]|\d+\.)/m;
  return text
    .split('\n\n')
    .map((paragraph) => (exampleOrList.test(paragraph) ? paragraph : wrap(paragraph, width)))
    .join('\n\n');
}

function wrap(prose: string, width: number): string {
  // While more than a line is left, this takes as much as fits and ends before a space.
  const fullLine = new RegExp(`(?=.{${width + 1}})(.{1,${width}}) `, 'gy');
  return prose.replaceAll('\n', ' ').replace(fullLine, '$1\n');
}

async function tell(text: string, ctx: Call): Promise<void> {
  if (ctx.host.ownsProcess && !ctx.host.server) write(1, `${text}\n`);
  else await gatewayOf(ctx).send(text);
}
