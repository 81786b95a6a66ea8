import { SkillError } from 'agent-apps';

/** Splits a line at spaces, with quotes and backslashes as in a shell. Nothing is expanded. */
export function wordsOf(line: string): string[] {
  const piece = /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)|([^\s'"\\]+)/gs;
  if (line.replace(piece, '').trim() !== '')
    throw new SkillError('INVALID_ARGS', 'A quote is not closed');
  return (line.match(new RegExp(`(?:${piece.source})+`, 'gs')) ?? []).map((word) =>
    word.replace(
      piece,
      (_, single, double, escaped, plain) =>
        single ?? double?.replace(/\\(["\\])/g, '$1') ?? escaped ?? plain,
    ),
  );
}
