import type { Context } from 'agent-apps';
import { sentencesOf, wordsOf } from './prose.js';

const wordsAMinute = 230;

export default function readability(_ctx: Context, { text }: { text: string }): Record<string, number> {
  const lengths = sentencesOf(text).map((sentence) => wordsOf(sentence).length);
  const words = lengths.reduce((sum, length) => sum + length, 0);
  const longest = lengths.reduce((most, length) => Math.max(most, length), 0);
  return { words, sentences: lengths.length, longest, minutes: Math.ceil(words / wordsAMinute) };
}
