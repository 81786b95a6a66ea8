import type { Command, Redirection, SyntaxNode } from 'unbash';
import { lazy } from '#kernel/modules/lazy';

export interface Redirect {
  /** It has any descriptor before it, as in `2>`. */
  operator: string;
  target: string;
}

/** One command of a command line. */
export interface SimpleCommand {
  /** Its assignments and words, as written and with their quotes taken off. */
  written: string[];
  values: string[];
  /** Where the program's name is among them. */
  start: number;
  /** The program's name is known only when it runs. */
  dynamic: boolean;
  redirections: Redirect[];
  /** The text of each expansion that can run something. */
  substitutions: string[];
  /** It lies within a substitution of another command. */
  nested: boolean;
}

export interface CommandLine {
  commands: SimpleCommand[];
  /** What joins the commands that are not nested, such as `&&`. */
  skeleton: string;
  /**
   * It has a loop over a variable, a function or the like, through which a command can come to mean
   * another.
   */
  intricate: boolean;
  /** It does not parse, and may hold anything. */
  unreadable: boolean;
}

const plainStructure = new Set([
  'Script',
  'Statement',
  'AndOr',
  'Pipeline',
  'CompoundList',
  'Subshell',
  'BraceGroup',
  'If',
  'Elif',
  'While',
  'Negation',
  'Time',
]);
const activeParts = new Set([
  'CommandExpansion',
  'ProcessSubstitution',
  'ArithmeticExpansion',
  'AnsiCQuoted',
  'LocaleString',
  'ExtendedGlob',
  'ArrayValue',
]);
/**
 * `${HOME}` and `${NAME:-word}` only read. Other forms can assign, or evaluate what a variable
 * holds.
 */
const plainExpansion = /^\$\{\w+(:?-[\w./ -]*)?\}$/;
const maxLineLength = 100_000;

/** Splits a command line with a bash parser. */
export function parseCommandLine(text: string): CommandLine {
  const line: CommandLine = {
    commands: [],
    skeleton: '',
    intricate: false,
    unreadable: text.length > maxLineLength || text.includes('\0'),
  };
  if (line.unreadable) return line;
  const { parse, forEachChild } = lazy('unbash');
  let lastCommandEnd = 0;

  function visit(node: SyntaxNode, enclosing: SimpleCommand | undefined): void {
    if (node.type === 'Script' && node.errors?.length) line.unreadable = true;
    if (node.type === 'Command') {
      const command = toSimpleCommand(node, enclosing !== undefined);
      line.commands.push(command);
      if (!enclosing) {
        line.skeleton += `${text.slice(lastCommandEnd, node.pos)}_`;
        lastCommandEnd = node.end;
      }
      forEachChild(node, (child) => visit(child, command));
      return;
    }
    if (!enclosing && !plainStructure.has(node.type)) line.intricate = true;
    if (enclosing && canRunSomething(node)) {
      enclosing.substitutions.push('text' in node ? node.text : '(…)');
    }
    forEachChild(node, (child) => visit(child, enclosing));
  }

  try {
    visit(parse(text), undefined);
  } catch {
    line.unreadable = true;
  }
  const skeleton = line.skeleton + text.slice(lastCommandEnd);
  line.skeleton = skeleton.trim().replaceAll('\n', ';').replace(/\s+/g, '');
  return line;
}

function canRunSomething(node: SyntaxNode): boolean {
  if (node.type === 'ParameterExpansion') return !plainExpansion.test(node.text);
  return activeParts.has(node.type);
}

function toSimpleCommand(node: Command, nested: boolean): SimpleCommand {
  const assignments = node.prefix.filter((item) => item.type === 'Assignment');
  const program = node.name ? [node.name] : [];
  const words = [...assignments, ...program, ...node.args];
  return {
    written: words.map((word) => word.text),
    values: words.map((word) => (word.type === 'Word' ? word.value : word.text)),
    start: assignments.length,
    dynamic: /[$`*?{]|\[./.test(node.name?.text ?? ''),
    redirections: node.redirects.map(redirectionOf),
    substitutions: [],
    nested,
  };
}

function redirectionOf(redirection: Redirection): Redirect {
  const operator = `${descriptorOf(redirection)}${redirection.operator}`;
  if (redirection.type === 'HereDoc') return { operator, target: '' };
  return { operator, target: redirection.target?.value ?? '' };
}

function descriptorOf({ descriptor }: Redirection): string {
  if (descriptor?.type === 'FileDescriptorVariable') return `{${descriptor.name}}`;
  return String(descriptor?.value ?? '');
}
