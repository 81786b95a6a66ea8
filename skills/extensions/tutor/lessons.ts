import fs from 'node:fs';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import { toValidName } from '#core/names';
import type { Call } from '#kernel/context/context';
import { packageFolder } from '#kernel/discovery/library';

export interface Part {
  heading: string;
  text: string;
  question: string;
  right: string;
  wrong: string[];
  why: string;
}

export interface Lesson {
  title: string;
  parts: Part[];
}

/** The lessons that ship with the package, in the order in which to take them. */
export const topics: string[] = ['skills', 'cascade', 'middleware', 'compiling'];

const otherNames = new Map(
  Object.entries({
    skill: 'skills',
    'the-cascade': 'cascade',
    configuration: 'cascade',
    compile: 'compiling',
    compiler: 'compiling',
  }),
);

export async function lessonOn(topic: string, call: Call): Promise<Lesson> {
  const name = otherNames.get(toValidName(topic)) ?? toValidName(topic);
  if (topics.includes(name))
    return parseLesson(read('skills/extensions/tutor/lessons', `${name}.md`));
  const key = topic.trim().toLowerCase();
  const known = call.host.cache.read<Lesson>('lessons', key);
  if (known) return known;
  const lesson = await call.manager
    .invoke<Lesson>('tutor-write', { topic, manual: pagesOn(key) })
    .catch((error) => {
      if (error instanceof SkillError && error.details?.unconfigured)
        error.hint = `These lessons need no model: ${topics.join(', ')}.\n${error.hint ?? ''}`;
      throw error;
    });
  call.host.cache.write('lessons', key, lesson);
  return lesson;
}

/** `#` is the title and `##` a part. Its quiz is a line with `?`, the answers as a task list, and the reason as a quote. */
function parseLesson(markdown: string): Lesson {
  const [title = '', ...sections] = markdown.split(/^## /m);
  const parts = sections.map((section): Part => {
    const [prose = '', quiz = ''] = section.split(/^(?=\? )/m);
    const [heading = '', ...text] = prose.split('\n');
    const lines = (start: string): string[] =>
      quiz.split('\n').flatMap((line) => (line.startsWith(start) ? line.slice(start.length) : []));
    const [question, right, why] = ['? ', '- [x] ', '> '].map((start) =>
      lines(start).join(' '),
    ) as [string, string, string];
    return { heading, text: text.join('\n').trim(), question, right, wrong: lines('- [ ] '), why };
  });
  return { title: title.slice('# '.length).trim(), parts };
}

/** The two pages of the manual that most often have the topic's words. */
function pagesOn(topic: string): string {
  const words = (topic.match(/[\w-]{3,}/g) ?? []).map((word) => word.replace(/(ing|e?s)$/, ''));
  const pages = fs
    .readdirSync(join(packageFolder, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => {
      const text = read('docs', name);
      return {
        text,
        score: words.reduce(
          (sum, word) => sum + Math.log(text.toLowerCase().split(word).length),
          0,
        ),
      };
    });
  return pages
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .slice(0, 2)
    .map(({ text }) => text)
    .join('\n\n');
}

function read(folder: string, name: string): string {
  return fs.readFileSync(join(packageFolder, folder, name), 'utf8');
}
