import { type Caller, SkillError, toText } from 'agent-apps';
import { messageOf } from '#core/errors';
import { truncate } from '#core/text';
import { formatPattern } from '#core/tool-patterns';
import type { Call } from '#kernel/context/context';
import { narrowestPattern } from '../../pipeline/matching/request.js';
import { gatewayOf } from '../../tools/gateway/index.js';
import { Approvals, type Scope } from './approvals.js';

const maxLinesShown = 20;
const maxCharactersShown = 2000;

const requesterNames: Record<Caller['kind'], string> = {
  person: 'You',
  code: 'Code',
  model: 'A model',
  sandbox: 'Sandboxed code',
};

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
    prompt: questionFor(call, reason, pattern),
    choices: ['once', 'always', 'no'],
    forOwner: true,
    signal: call.signal,
    settled: () => (approvals.has(scope) ? 'once' : undefined),
    onAnswer: (choice) => {
      if (choice === 'always') remember(approvals, scope, call);
    },
  });
  if (answer === 'no') throw new SkillError('DENIED', `The owner refused ${pattern}`);
  if (answer === undefined) throw nobodyToAsk(pattern, reason, remedy);
}

function nobodyToAsk(pattern: string, reason: string, remedy: string): SkillError {
  const rule = `{ match: ${JSON.stringify(pattern)}, policy: allow }`;
  const fault = `${pattern} needs the owner's approval (${reason}), and nobody is there to ask.`;
  return new SkillError('DENIED', `${fault} To allow it, ${remedy}: ${rule}`, {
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

function questionFor(call: Call, reason: string, pattern: string): string {
  const { secrets } = call.host.logger;
  const args = secrets.maskArgs(call.entry.name, call.args);
  const argumentLines = Object.entries(args).map(([name, value]) => {
    const text = secrets.maskText(toText(value));
    // A command is never cut: the end of it could be what matters.
    const shown = name === 'command' ? text : abridge(text);
    return `  ${name}: ${shown.replaceAll('\n', '\n  │ ')}`;
  });
  const shownPattern = secrets.maskText(pattern).replaceAll('\n', '⏎');
  return [
    '',
    headlineOf(call),
    ...argumentLines,
    `You are asked because ${reason}.`,
    `"always" is for ${shownPattern}.`,
  ].join('\n');
}

function headlineOf({ entry, requester: { kind, from } }: Call): string {
  const place = from ? `, in ${from.entry.name},` : '';
  const verb = kind === 'person' ? 'want' : 'wants';
  return `${requesterNames[kind]}${place} ${verb} to call ${entry.name}`;
}

function abridge(text: string): string {
  const lines = truncate(text, maxCharactersShown).split('\n');
  const start = lines.slice(0, maxLinesShown).join('\n');
  const omitted = text.length - start.length;
  return omitted > 0 ? `${start}\n… and ${omitted} more characters` : text;
}
