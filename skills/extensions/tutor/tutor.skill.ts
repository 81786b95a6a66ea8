import { digestOf } from '#core/digest';
import type { Call } from '#kernel/context/context';
import { paint, printable, write } from '#kernel/log/output';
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
  if (!topic)
    return `Give --topic. These need no model: ${topics.join(', ')}. A model writes any other.`;
  const { title, parts } = await lessonOn(topic, ctx);
  const marks: boolean[] = [];
  await tell(`\n${paint(1, 'bold', printable(title))}`, ctx);
  for (const [index, part] of parts.entries()) {
    await tell(
      `\n${paint(1, 'cyan', printable(`${index + 1}/${parts.length}  ${part.heading}`))}\n\n${reflow(printable(part.text))}\n`,
      ctx,
    );
    const mark = await quiz(part, ctx);
    if (mark !== undefined) marks.push(mark);
  }
  const next = topics.includes(topic) ? topics[topics.indexOf(topic) + 1] : undefined;
  const score =
    marks.length > 0
      ? `${marks.filter(Boolean).length} of ${marks.length} right.`
      : 'That is the lesson.';
  return `\n${score}${next ? ` Next: agent-apps tutor ${next}` : ''}`;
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
  const wrap = (prose: string): string =>
    prose
      .replaceAll('\n', ' ')
      .replace(new RegExp(`(?=.{${width + 1}})(.{1,${width}}) `, 'gy'), '$1\n');
  return text
    .split('\n\n')
    .map((paragraph) => (/^(\s|[-*`]|\d+\.)/m.test(paragraph) ? paragraph : wrap(paragraph)))
    .join('\n\n');
}

async function tell(text: string, ctx: Call): Promise<void> {
  if (ctx.host.ownsProcess && !ctx.host.server) write(1, `${text}\n`);
  else await gatewayOf(ctx).send(text);
}
