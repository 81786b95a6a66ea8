import { SkillError, toText } from 'agent-apps';
import { messageOf } from '#core/errors';
import { truncate } from '#core/text';
import { formatPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import { narrowestPattern } from '../../pipeline/matching/request.js';
import { gatewayOf } from '../../tools/gateway/index.js';
import { Approvals, type Scope } from './approvals.js';

const mostLinesShown = 20;
const mostCharactersShown = 2000;

/**
 * Gets the owner's word for a call, or throws `DENIED`. `remedy` says where a rule that allows it
 * would go.
 */
export async function askOwner(call: Call, reason: string, remedy: string): Promise<void> {
  if (call.host.assumeYes) return;
  const caller = call.requester.from?.entry;
  const pattern = formatPattern(narrowestPattern(call));
  const scope: Scope = {
    project: call.snapshot.root,
    skill: caller?.name ?? '',
    source: caller?.source ?? '',
    pattern,
  };
  const approvals = new Approvals(call.host);
  if (approvals.has(scope)) return;

  const answer = await gatewayOf(call).ask({
    prompt: describe(call, reason, pattern),
    choices: ['once', 'always', 'no'],
    forOwner: true,
    signal: call.signal,
    settled: () => (approvals.has(scope) ? 'once' : undefined),
    onAnswer: (choice) => choice === 'always' && remember(approvals, scope, call),
  });
  if (answer === 'no') throw new SkillError('DENIED', `The owner refused ${pattern}`);
  if (answer !== undefined) return;
  const rule = `{ match: ${JSON.stringify(pattern)}, policy: allow }`;
  const message = `${pattern} needs the owner's approval (${reason}), and nobody is there to ask. To allow it, ${remedy}: ${rule}`;
  throw new SkillError('DENIED', message, {
    hint: 'Or run it at a terminal, or with --yes.',
    details: { rule: { match: pattern, policy: 'allow' } },
  });
}

function remember(approvals: Approvals, scope: Scope, call: Call): void {
  try {
    approvals.add(scope);
  } catch (error) {
    call.log.warn(`Allowed once, since the approval could not be saved: ${messageOf(error)}`);
  }
}

function describe({ entry, args, requester, host }: Call, reason: string, pattern: string): string {
  const who = {
    person: 'You want',
    code: 'Code wants',
    model: 'A model wants',
    sandbox: 'Sandboxed code wants',
  }[requester.kind];
  const within = requester.from ? `, in ${requester.from.entry.name},` : '';
  const shown = Object.entries(args).map(([name, value]) => {
    const text = host.logger.secrets.maskText(toText(value));
    // A command is never cut: the end of it could be what matters.
    return `  ${name}: ${(name === 'command' ? text : cut(text)).replaceAll('\n', '\n  │ ')}`;
  });
  const always = host.logger.secrets.maskText(pattern).replaceAll('\n', '⏎');
  return [
    '',
    `${who.replace(/ (wants?)$/, `${within} $1`)} to call ${entry.name}`,
    ...shown,
    `You are asked because ${reason}.`,
    `"always" is for ${always}.`,
  ].join('\n');
}

function cut(text: string): string {
  const start = truncate(text, mostCharactersShown).split('\n').slice(0, mostLinesShown).join('\n');
  return start.length < text.length
    ? `${start}\n… and ${text.length - start.length} more characters`
    : text;
}
