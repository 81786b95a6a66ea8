import { toJson } from '#core/data';
import type { Call } from '#kernel/context/context';
import { nameOf } from '../examples/example.js';
import { askModel, fencedBlock, progress } from '../prompts.js';
import { withoutHeader } from './artifact.js';
import type { Case } from './cases.js';
import type { Source } from './source.js';
import type { Failure, Verifier } from './verify.js';

export interface Attempt {
  code: string;
  failures: Failure[];
  attempts: number;
}

const mostAttempts = 3;

/** Has the model write a delegate, and mend it from its failures. Of the held-back cases it learns only that some fail. */
export async function generate(
  call: Call,
  source: Source,
  cases: { shown: Case[]; held: Case[] },
  verifier: Verifier,
): Promise<Attempt> {
  const { entry } = source;
  const brief = briefOf(source, cases.shown, call);
  let last: Attempt = { code: '', failures: [], attempts: 0 };
  for (let attempts = 1; attempts <= mostAttempts; attempts++) {
    progress(call, `${entry.name}: writing the code, attempt ${attempts} of ${mostAttempts}`);
    const feedback = attempts > 1 ? feedbackOn(last, cases.held) : '';
    const reply = await askModel<string>(
      call,
      'skill-compile-write',
      { ...brief, feedback },
      entry,
    );
    const block = fencedBlock(reply, ['js', 'javascript', 'mjs']);
    const verdict = block === undefined ? /^\W*JUDGEMENT\W*(.*)/m.exec(reply) : null;
    if (verdict)
      return {
        code: '',
        attempts,
        failures: [
          { gate: 'judgement', message: `the skill is all judgement. ${verdict[1]}`.trim() },
        ],
      };
    const code = withoutHeader(block ?? '');
    const failures: Failure[] =
      block === undefined
        ? [{ gate: 'reply', message: 'the reply has no fenced js block' }]
        : await verifier.verify(code, [...cases.shown, ...cases.held]);
    last = { code, failures, attempts };
    if (failures.length === 0) break;
    progress(call, `${entry.name}: turned down at the gate "${failures[0]?.gate}"`);
  }
  return last;
}

function briefOf(
  { entry, prompt, tools, inputs, allowed }: Source,
  shown: Case[],
  { snapshot }: Call,
): Record<string, string> {
  // Without `allowed-tools` it may call any built-in tool, but only those that a case answers can be verified.
  const answered = shown.flatMap(({ calls = [] }) =>
    calls.flatMap(({ skill }) => snapshot.catalog.find(skill) ?? []),
  );
  const contracts = [...new Set([...tools, ...answered])].map(
    ({ name, header, metadata: { params, returns } }) => {
      const restrictions = allowed
        .filter((pattern) => pattern.name === name && Object.keys(pattern.args).length > 0)
        .map(({ args }) => args);
      return toJson({
        name,
        description: header.description,
        params,
        returns,
        ...(restrictions.length > 0 && { onlyWith: restrictions }),
      });
    },
  );
  const lines = (items: string[]): string => items.join('\n') || '(none)';
  return {
    prompt,
    params: toJson(entry.params ?? { type: 'object' }),
    returns: entry.metadata.returns ? toJson(entry.metadata.returns) : '(none: the result is text)',
    tools: lines(contracts),
    inputs: lines(inputs.map(({ source }) => `ctx.inputs[${JSON.stringify(source)}]`)),
    cases: lines(
      shown.map(({ args, inputs: given, calls, result, matches, error }) =>
        toJson({
          args,
          inputs: given,
          calls: calls?.length ? calls : undefined,
          result,
          matches,
          error,
        }),
      ),
    ),
  };
}

function feedbackOn({ code, failures }: Attempt, held: Case[]): string {
  const open = failures.filter((failure) => !failure.case || !held.includes(failure.case));
  const lines = open
    .slice(0, 10)
    .map((failure) => `- ${failure.case ? `For ${nameOf(failure.case)}, ` : ''}${failure.message}`);
  const hidden =
    failures.length > open.length
      ? [
          '- It fails on cases that you are not shown. Read the prompt again for a rule or an edge that it misses.',
        ]
      : [];
  return [
    'Your last attempt was turned down.',
    code.trim() && `<attempt>\n${code}</attempt>`,
    ...lines,
    ...hidden,
  ]
    .filter(Boolean)
    .join('\n');
}
