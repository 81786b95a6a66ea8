import { type Context, defineSkill } from 'agent-apps';
import { sentencesOf, wordsOf } from './prose.js';

export const frontmatter = defineSkill({
  name: 'long-sentences',
  description: 'List the sentences of a text that have too many words',
  metadata: {
    params: {
      type: 'object',
      properties: {
        text: { type: 'string' },
        limit: {
          type: 'integer',
          minimum: 1,
          default: 25,
          description: 'The most words that a sentence may have',
        },
      },
      required: ['text'],
    },
  },
});

export default function longSentences(
  _ctx: Context,
  { text, limit }: { text: string; limit: number },
): string[] {
  return sentencesOf(text).filter((sentence) => wordsOf(sentence).length > limit);
}
