import type { Command, Redirection, SyntaxNode } from 'unbash';
import { lazy } from '#kernel/modules/lazy';

/** One command of a command line. */
export interface SimpleCommand {
  /** Its assignments and words, as written and with their quotes taken off. */
  written: string[];
  values: string[];
  /** Where the program's name is among them. */
  start: number;
  /** The program's name is known only when it runs. */
  dynamic: boolean;
  redirections: { operator: string; target: string }[];
  /** The text of each expansion that can run something. */
  substitutions: string[];
  /** It lies within a substitution of another command. */
  nested: boolean;
}

export interface CommandLine {
  commands: SimpleCommand[];
  /** What joins the commands that are not nested, such as `&&`. */
  skeleton: string;
  /** It has a loop over a variable, a function or the like, through which a command can come to mean another. */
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
/** `${HOME}` and `${NAME:-word}` only read. Other forms can assign, or evaluate what a variable holds. */
const plainExpansion = /^\$\{\w+(:?-[\w./ -]*)?\}$/;
const longestLine = 100_000;

/** Splits a command line with a bash parser. */
export function parseCommandLine(text: string): CommandLine {
  const line: CommandLine = {
    commands: [],
    skeleton: '',
    intricate: false,
    unreadable: text.length > longestLine || text.includes('\0'),
  };
  if (line.unreadable) return line;
  const { parse, forEachChild } = lazy('unbash');
  let end = 0;

  const visit = (node: SyntaxNode, within: SimpleCommand | undefined): void => {
    if (node.type === 'Script' && node.errors?.length) line.unreadable = true;
    if (node.type === 'Command') {
      const command = describe(node, within !== undefined);
      line.commands.push(command);
      if (!within)
        [line.skeleton, end] = [`${line.skeleton}${text.slice(end, node.pos)}_`, node.end];
      forEachChild(node, (child) => visit(child, command));
      return;
    }
    const isActive =
      activeParts.has(node.type) ||
      (node.type === 'ParameterExpansion' && !plainExpansion.test(node.text));
    if (!within) line.intricate ||= !plainStructure.has(node.type);
    else if (isActive) within.substitutions.push('text' in node ? node.text : '(…)');
    forEachChild(node, (child) => visit(child, within));
  };

  try {
    visit(parse(text), undefined);
  } catch {
    line.unreadable = true;
  }
  line.skeleton = (line.skeleton + text.slice(end))
    .trim()
    .replaceAll('\n', ';')
    .replace(/\s+/g, '');
  return line;
}

function describe(node: Command, nested: boolean): SimpleCommand {
  const assignments = node.prefix.filter((item) => item.type === 'Assignment');
  const words = [...assignments, ...(node.name ? [node.name] : []), ...node.args];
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

function redirectionOf(redirection: Redirection): SimpleCommand['redirections'][number] {
  const { descriptor, operator } = redirection;
  const number =
    descriptor?.type === 'FileDescriptorVariable'
      ? `{${descriptor.name}}`
      : (descriptor?.value ?? '');
  return {
    operator: `${number}${operator}`,
    target: redirection.type === 'HereDoc' ? '' : (redirection.target?.value ?? ''),
  };
}
