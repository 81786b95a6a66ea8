import { SkillError } from 'agent-apps';

/** A part of a word: in single quotes, in double quotes, escaped by a backslash, or plain. */
const piece = /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)|([^\s'"\\]+)/gs;
const word = new RegExp(`(?:${piece.source})+`, 'gs');

/** Splits a line at spaces, with quotes and backslashes as in a shell. Nothing is expanded. */
export function wordsOf(line: string): string[] {
  const leftOver = line.replace(piece, '').trim();
  if (leftOver !== '') throw new SkillError('INVALID_ARGS', 'A quote is not closed');
  return (line.match(word) ?? []).map(unquote);
}

function unquote(written: string): string {
  return written.replace(piece, (_, singleQuoted, doubleQuoted, escaped, plain) => {
    if (doubleQuoted !== undefined) return doubleQuoted.replace(/\\(["\\])/g, '$1');
    return singleQuoted ?? escaped ?? plain;
  });
}
