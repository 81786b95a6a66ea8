import { SkillError } from 'agent-apps';
import { hole, type Quoting, quotingsOf } from './quoting.js';
import { excerpt } from './values.js';

/** A value in a command. A list of words gives an argument for each. */
type Value = { value: string } | { words: string[] };

/** A command's own text, or a value that it is given. */
export type Piece = string | Value;

/** What the skill `shell` gives. */
export interface ShellResult {
  stdout: string;
  stderr: string;
  exitCode: number;
}

/**
 * Where bash does arithmetic or takes the name of a variable, it runs a command that it finds in a
 * subscript.
 */
const evaluatesSubscripts =
  /\(\(|\$\[|\$\{[^}]*[[:]|\$\{!|\]\+?=|\s-(eq|ne|lt|le|gt|ge|v)\s|\b(let|declare|typeset|local|read|unset)\s/;
const commandInSubscript = /\w\[[^\]]{0,4000}(\$\(|`|\$\{\s|[<>]\()/;

/**
 * The arguments of `shell` for a command with values in it. Each value is a variable, so the shell
 * never reads it as code.
 */
export function bindCommand(pieces: Piece[]): { command: string; env?: Record<string, string> } {
  const values = pieces.filter((piece) => typeof piece !== 'string');
  const text = pieces
    .map((piece) => (typeof piece === 'string' ? piece.replaceAll(hole, '') : hole))
    .join('');
  if (values.length === 0) return { command: text };
  const joinedValues = values.flatMap(wordsOf).join('');
  if (evaluatesSubscripts.test(text) && commandInSubscript.test(joinedValues)) {
    throw new SkillError(
      'INVALID_ARGS',
      'A value has a command in square brackets, which bash could run as arithmetic',
    );
  }

  const env: Record<string, string> = {};
  const bind = (word: string, quoting: Quoting): string => {
    const name = `WORKFLOW_${Object.keys(env).length + 1}`;
    env[name] = word.replaceAll('\0', '');
    return referenceTo(name, word, quoting);
  };
  const quotings = quotingsOf(text);
  const command = text.replaceAll(hole, () => {
    const words = wordsOf(values.shift() as Value);
    const quoting = quotings.shift() ?? 'plain';
    return words.map((word) => bind(word, quoting)).join(' ');
  });
  return { command, env };
}

/** Whether a value would have to go where a shell expands no variable. */
export function hasValueInQuotedHere(pieces: Piece[]): boolean {
  const text = pieces.map((piece) => (typeof piece === 'string' ? piece : hole)).join('');
  return quotingsOf(text).includes('quoted here');
}

/** A piece as it reads where no shell is involved. */
export function textOfPiece(piece: Piece): string {
  return typeof piece === 'string' ? piece : wordsOf(piece).join(' ');
}

function wordsOf(value: Value): string[] {
  return 'words' in value ? value.words : [value.value];
}

/** What to write in a command, so that the variable `name` is expanded to exactly its value. */
function referenceTo(name: string, value: string, quoting: Quoting): string {
  switch (quoting) {
    case 'plain':
      return `"$${name}"`;
    case 'single':
      return `'"$${name}"'`;
    case 'escaped':
      return `'"$${name}"$'`;
    case 'quoted here':
      throw new SkillError(
        'INVALID_SKILL',
        'A value cannot go into a here-document whose delimiter is quoted',
      );
    case 'arithmetic':
      if (/^-?\d*$/.test(value)) return `\${${name}}`;
      throw new SkillError(
        'INVALID_ARGS',
        `A command does arithmetic with "${excerpt(value, 0, 40)}", which is not a whole number`,
      );
    case 'code':
      if (/^[\w@%+=:,./-]*$/.test(value)) return value;
      throw new SkillError(
        'INVALID_ARGS',
        `A command gives "${excerpt(value, 0, 40)}" to another shell, as code`,
      );
    default:
      return `\${${name}}`;
  }
}
