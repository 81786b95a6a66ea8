// The text of a request for approval. A model wrote the arguments, so each of their lines is marked
// as theirs, and nothing in them is invisible.
import { type Caller, toText } from 'agent-apps';
import type { Secrets } from '#core/secrets';
import { shorten, truncate } from '#core/text';
import type { Call } from '#kernel/context/context';
import { type Change, changeOf, diffLines } from './edit-diff.js';

const maxLinesShown = 20;
const maxCharactersShown = 2000;
const gutter = '  │';

/** Control characters but tab, and those that take no room or break a line in some displays. */
const invisible = /[^\P{Cc}\t]|[\p{Cf}\p{Zl}\p{Zp}]/gu;
/** The place before what would be masked as a URL's password, but could be a command. */
const beforeFalsePassword = /(?<=:\/\/[^\s/:@]{0,200}:)(?=[^\s/@]{0,200}[$`;|&<>()'"])/;

const requesterNames: Record<Caller['kind'], string> = {
  person: 'You',
  code: 'Code',
  model: 'A model',
  sandbox: 'Sandboxed code',
};

export function questionFor(call: Call, reason: string, pattern: string): string {
  const { secrets } = call.host.logger;
  const change = changeOf(call);
  const args = Object.entries(secrets.maskArgs(call.entry.name, call.args));
  const argumentLines = args
    .filter(([name]) => !change?.params.includes(name))
    .map(([name, value]) => argumentLine(name, masked(toText(value), secrets)));
  return [
    '',
    headlineOf(call),
    ...argumentLines,
    ...(change ? changeLines(change, secrets) : []),
    `You are asked because ${reason}.`,
    `"always" is for ${visible(masked(pattern, secrets))}.`,
  ].join('\n');
}

function headlineOf({ entry, requester: { kind, from } }: Call): string {
  const place = from ? `, in ${from.entry.name},` : '';
  const verb = kind === 'person' ? 'want' : 'wants';
  return `${requesterNames[kind]}${place} ${verb} to call ${entry.name}`;
}

function argumentLine(name: string, text: string): string {
  // A command is never cut: the end of it could be what matters.
  const shown = name === 'command' ? text : abridge(text);
  const lines = shown.split('\n').map(visible);
  return `  ${visible(shorten(name, 80))}: ${lines.join(`\n${gutter} `)}`;
}

function changeLines({ before, after }: Change, secrets: Secrets): string[] {
  const lines = diffLines(masked(before, secrets), masked(after, secrets));
  if (lines.length === 0) {
    return [before === after ? 'It changes nothing.' : 'It changes only a secret.'];
  }
  const count = (mark: string): number => lines.filter((line) => line.startsWith(mark)).length;
  return [
    ...lines.map((line) => gutter + visible(line)),
    `Lines added: ${count('+')}, removed: ${count('-')}.`,
  ];
}

function masked(text: string, secrets: Secrets): string {
  return text
    .split(beforeFalsePassword)
    .map((piece) => secrets.maskText(piece))
    .join('');
}

/** One line, with a mark for each character that would not be seen. */
function visible(text: string): string {
  return text.replaceAll('\n', '⏎').replaceAll('\r', '␍').replace(invisible, '\ufffd');
}

function abridge(text: string): string {
  const lines = truncate(text, maxCharactersShown).split('\n');
  const start = lines.slice(0, maxLinesShown).join('\n');
  const omitted = text.length - start.length;
  return omitted > 0 ? `${start}\n… and ${omitted} more characters` : text;
}
