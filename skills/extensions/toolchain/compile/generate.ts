import { toJson } from '#core/data';
import type { ToolPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import type { SkillEntry } from '#kernel/discovery/entry';
import { nameOf } from '../examples/example.js';
import { askModel, fencedBlock, showProgress } from '../prompts.js';
import { withoutHeader } from './artifact.js';
import type { Case, Split } from './cases.js';
import type { Source } from './source.js';
import type { Failure, Verifier } from './verify.js';

/** A candidate, and how it has fared. */
export interface Attempt {
  code: string;
  failures: Failure[];
  /** How many candidates there have been, this one included. */
  attempts: number;
}

const maxAttempts = 3;
const maxFailuresInFeedback = 10;
/** The line with which the model says that no code could do the skill's work. */
const judgementVerdict = /^\W*JUDGEMENT\W*(.*)/m;

/**
 * Has the model write a delegate, and mend it from its failures. Of the held-back cases, the model
 * learns only that some fail.
 */
export async function generate(
  call: Call,
  source: Source,
  { shown, held }: Split,
  verifier: Verifier,
): Promise<Attempt> {
  const { entry } = source;
  const brief = briefOf(source, shown, call);
  let feedback = '';
  for (let attempts = 1; ; attempts++) {
    showProgress(call, `${entry.name}: writing the code, attempt ${attempts} of ${maxAttempts}`);
    const reply = await askModel<string>(
      call,
      'skill-compile-write',
      { ...brief, feedback },
      entry,
    );
    const block = fencedBlock(reply, ['js', 'javascript', 'mjs']);
    const verdict = judgementVerdict.exec(reply);
    if (block === undefined && verdict) {
      const message = `the skill is all judgement. ${verdict[1]}`.trim();
      return { code: '', attempts, failures: [{ gate: 'judgement', message }] };
    }

    const code = withoutHeader(block ?? '');
    const failures: Failure[] =
      block === undefined
        ? [{ gate: 'reply', message: 'the reply has no fenced js block' }]
        : await verifier.verify(code, [...shown, ...held]);
    const attempt = { code, failures, attempts };
    if (failures.length === 0) return attempt;
    showProgress(call, `${entry.name}: turned down at the gate "${failures[0]?.gate}"`);
    if (attempts === maxAttempts) return attempt;
    feedback = feedbackOn(attempt, held);
  }
}

/** The arguments of the prompt that asks for the code. */
function briefOf(source: Source, shown: Case[], { snapshot }: Call): Record<string, string> {
  const { entry, prompt, inputs, allowed } = source;
  // A skill without `allowed-tools` may call any built-in tool. The model is told only of those
  // that a case answers, since no call of another could be verified.
  const answeredTools = shown
    .flatMap(({ calls = [] }) => calls)
    .flatMap(({ skill }) => snapshot.catalog.find(skill) ?? []);
  const tools = [...new Set([...source.tools, ...answeredTools])];
  return {
    prompt,
    params: toJson(entry.params ?? { type: 'object' }),
    returns: entry.metadata.returns ? toJson(entry.metadata.returns) : '(none: the result is text)',
    tools: toLines(tools.map((tool) => describeTool(tool, allowed))),
    inputs: toLines(inputs.map((input) => `ctx.inputs[${JSON.stringify(input.source)}]`)),
    cases: toLines(shown.map(describeCase)),
  };
}

function toLines(items: string[]): string {
  return items.join('\n') || '(none)';
}

function describeTool({ name, header, metadata }: SkillEntry, allowed: ToolPattern[]): string {
  const restrictions = allowed
    .filter((pattern) => pattern.name === name && Object.keys(pattern.args).length > 0)
    .map(({ args }) => args);
  return toJson({
    name,
    description: header.description,
    params: metadata.params,
    returns: metadata.returns,
    onlyWith: restrictions.length > 0 ? restrictions : undefined,
  });
}

function describeCase({ args, inputs, calls, result, matches, error }: Case): string {
  return toJson({ args, inputs, calls: calls?.length ? calls : undefined, result, matches, error });
}

function feedbackOn({ code, failures }: Attempt, held: Case[]): string {
  const lines = ['Your last attempt was turned down.'];
  if (code.trim()) lines.push(`<attempt>\n${code}</attempt>`);

  const shownFailures = failures.filter((failure) => !failure.case || !held.includes(failure.case));
  for (const failure of shownFailures.slice(0, maxFailuresInFeedback)) {
    const subject = failure.case ? `For ${nameOf(failure.case)}, ` : '';
    lines.push(`- ${subject}${failure.message}`);
  }
  if (shownFailures.length < failures.length) {
    lines.push(
      '- It fails on cases that you are not shown. Read the prompt again for a rule or an edge that it misses.',
    );
  }
  return lines.join('\n');
}
