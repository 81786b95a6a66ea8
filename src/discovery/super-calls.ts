import type { AnyNode, Program } from 'acorn';
import { keyOf } from '../modules/syntax.js';
import type { Header } from './header.js';

/** A call of `$super`. The second group is the start of what follows the ref. */
const superCall = /\.invoke(?:<[^(]*>)?\(\s*(["'`])\$super\1\s*(.{0,40})/gs;
const sameArguments = /^(,\s*(ctx\.)?args\s*[,)]|,?\s*\))/;

/** How a module calls the skill that it shadows, as far as its text shows. */
export function useOfSuper(program: Program, text: string): Header['callsSuper'] {
  const calls = [...text.matchAll(superCall)];
  if (calls.length === 0) return undefined;
  if (program.body.every(isPartOfPassThrough)) return 'and nothing else';
  const passesOn = calls.every(([, , rest = '']) => sameArguments.test(rest));
  return passesOn ? 'with its arguments' : 'with other arguments';
}

function isPartOfPassThrough(statement: AnyNode): boolean {
  switch (statement.type) {
    case 'ImportDeclaration':
      // Importing anything else could have an effect.
      return /^(node:|agent-apps$)/.test(String(statement.source.value));
    case 'ExportNamedDeclaration':
      return (
        statement.specifiers.every(({ local }) => keyOf(local) === 'frontmatter') &&
        isHeader(statement.declaration)
      );
    case 'ExportDefaultDeclaration':
      return onlyCallsSuper(statement.declaration);
    default:
      return false;
  }
}

function isHeader(declaration: AnyNode | null | undefined): boolean {
  if (declaration?.type !== 'VariableDeclaration') return false;
  return declaration.declarations.every(({ id }) => keyOf(id) === 'frontmatter');
}

/** Whether a function is `(ctx, args) => ctx.manager.invoke('$super', args)`, in any spelling. */
function onlyCallsSuper(node: AnyNode): boolean {
  if (node.type !== 'FunctionDeclaration' && node.type !== 'ArrowFunctionExpression') return false;
  const [context, args] = node.params.map(pathOf);
  const call = resultOf(node.body);
  if (call?.type !== 'CallExpression' || pathOf(call.callee) !== `${context}.manager.invoke`) {
    return false;
  }
  const [ref, passed, options] = call.arguments;
  const isSuper = ref?.type === 'Literal' && ref.value === '$super';
  const ownArguments = [args, `${context}.args`].filter(Boolean);
  return isSuper && !options && (!passed || ownArguments.includes(pathOf(passed)));
}

/** The expression that a body gives, if the body is nothing else. */
function resultOf(node: AnyNode | null | undefined): AnyNode | undefined {
  if (node?.type === 'ReturnStatement' || node?.type === 'AwaitExpression') {
    return resultOf(node.argument);
  }
  if (node?.type !== 'BlockStatement') return node ?? undefined;
  const [first, second] = node.body;
  return first?.type === 'ReturnStatement' && !second ? resultOf(first) : undefined;
}

/** A name, or names with dots between them. Any other expression has no path. */
function pathOf(node: AnyNode): string | undefined {
  if (node.type === 'Identifier') return node.name;
  if (node.type !== 'MemberExpression' || node.computed) return undefined;
  return `${pathOf(node.object)}.${keyOf(node.property)}`;
}
