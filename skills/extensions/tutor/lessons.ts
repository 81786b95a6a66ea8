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

interface Lesson {
  title: string;
  parts: Part[];
}

/** The lessons that ship with the package, in the order in which to take them. */
export const topics: string[] = ['skills', 'cascade', 'middleware', 'compiling'];

const topicAliases = new Map(
  Object.entries({
    skill: 'skills',
    'the-cascade': 'cascade',
    configuration: 'cascade',
    compile: 'compiling',
    compiler: 'compiling',
  }),
);

export async function lessonOn(topic: string, call: Call): Promise<Lesson> {
  const name = topicAliases.get(toValidName(topic)) ?? toValidName(topic);
  if (topics.includes(name)) {
    return parseLesson(read('skills/extensions/tutor/lessons', `${name}.md`));
  }
  const key = topic.trim().toLowerCase();
  const cached = call.host.cache.read<Lesson>('lessons', key);
  if (cached) return cached;
  const lesson = await call.manager
    .invoke<Lesson>('tutor-write', { topic, manual: pagesOn(key) })
    .catch((error) => {
      if (error instanceof SkillError && error.details?.unconfigured) {
        error.hint = `These lessons need no model: ${topics.join(', ')}.\n${error.hint ?? ''}`;
      }
      throw error;
    });
  call.host.cache.write('lessons', key, lesson);
  return lesson;
}

/** `#` starts the title, and `##` a part. */
function parseLesson(markdown: string): Lesson {
  const [title = '', ...sections] = markdown.split(/^## /m);
  return { title: title.slice('# '.length).trim(), parts: sections.map(parsePart) };
}

/** A part ends with a quiz: a line with `?`, the answers as a task list, and the reason quoted. */
function parsePart(section: string): Part {
  const [prose = '', quiz = ''] = section.split(/^(?=\? )/m);
  const [heading = '', ...textLines] = prose.split('\n');
  const linesMarked = (marker: string): string[] =>
    quiz
      .split('\n')
      .filter((line) => line.startsWith(marker))
      .map((line) => line.slice(marker.length));
  return {
    heading,
    text: textLines.join('\n').trim(),
    question: linesMarked('? ').join(' '),
    right: linesMarked('- [x] ').join(' '),
    wrong: linesMarked('- [ ] '),
    why: linesMarked('> ').join(' '),
  };
}

/** The two pages of the manual that most often have the topic's words. */
function pagesOn(topic: string): string {
  const words = topic.match(/[\w-]{3,}/g) ?? [];
  const stems = words.map((word) => word.replace(/(ing|e?s)$/, ''));
  return fs
    .readdirSync(join(packageFolder, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => read('docs', name))
    .map((text) => ({ text, score: relevanceOf(text, stems) }))
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .slice(0, 2)
    .map(({ text }) => text)
    .join('\n\n');
}

/** With the logarithm, a page that has all the words beats one that repeats a single word. */
function relevanceOf(text: string, stems: string[]): number {
  const lowerCase = text.toLowerCase();
  const counts = stems.map((stem) => lowerCase.split(stem).length - 1);
  return counts.reduce((sum, count) => sum + Math.log(1 + count), 0);
}

function read(folder: string, name: string): string {
  return fs.readFileSync(join(packageFolder, folder, name), 'utf8');
}
