import { SkillError } from 'agent-apps';
import { printable } from '#core/text';
import type { Call } from '#kernel/context/context';
import { paint } from '#kernel/log/output';
import { askModel } from '../prompts.js';
import { readText } from '../stored.js';

export const frontmatter = {
  name: 'skill-analyze',
  description: 'Have a model find what is ambiguous in a prompt, and what in it could be code',
  metadata: {
    params: {
      type: 'object',
      properties: { ref: { type: 'string' } },
      required: ['ref'],
      additionalProperties: false,
    },
  },
};

interface Analysis {
  ambiguities: { quote: string; problem: string; fix: string }[];
  steps: { step: string; needs: 'code' | 'judgement' }[];
  compilable: 'fully' | 'partly' | 'no';
}

export default async function skillAnalyze(ctx: Call, { ref }: { ref: string }): Promise<Analysis> {
  const entry = await ctx.snapshot.resolve(ref);
  if (entry.isModule) {
    throw new SkillError('INVALID_ARGS', `${entry.name} is code, and has no prompt`, {
      hint: 'skill-decompile writes one for it.',
    });
  }
  const file = ctx.host.logger.secrets.maskText(readText(entry.source) ?? '');
  return askModel(ctx, 'skill-analyze-prompt', { file }, entry);
}

export function display({ ambiguities, steps, compilable }: Analysis): string {
  const ambiguityLines = ambiguities.map(({ quote, problem, fix }) =>
    printable(`  "${quote}"\n    ${problem}\n    → ${fix}`),
  );
  const stepLines = steps.map(({ step, needs }) => printable(`  ${needs.padEnd(10)}${step}`));
  return [
    paint(1, 'bold', 'Ambiguities'),
    ambiguityLines.join('\n') || '  None.',
    paint(1, 'bold', `Compilable: ${compilable}`),
    ...stepLines,
  ].join('\n');
}
