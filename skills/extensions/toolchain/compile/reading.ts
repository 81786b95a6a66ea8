import type { AnyNode } from 'acorn';
import { full } from 'acorn-walk';
import { keyOf } from '#kernel/modules/syntax';
import { parseDelegate, UnfitModule } from './module.js';
import type { Source } from './source.js';

/**
 * Checks what running the cases could miss, as it may lie on a path that none of them takes. Gives the texts and numbers
 * that the code spells out.
 */
export function readCandidate(code: string, { inputs }: Source): Set<string> {
  const literals = new Set<string>();
  full(parseDelegate(code), (node) => {
    const fault = faultOf(node as AnyNode);
    if (fault) throw new UnfitModule(fault);
    for (const literal of literalsOf(node as AnyNode)) literals.add(literal);
  });
  const unread = inputs.find(({ source }) => !literals.has(source));
  if (unread)
    throw new UnfitModule(
      `it never reads ctx.inputs[${JSON.stringify(unread.source)}], which changes from call to call`,
    );
  return literals;
}

function faultOf(node: AnyNode): string | undefined {
  if (
    node.type === 'ImportExpression' ||
    (node.type === 'MetaProperty' && node.meta.name === 'import')
  )
    return 'it imports, and a delegate can import nothing';
  const member =
    node.type === 'MemberExpression' && `${keyOf(node.object)}.${keyOf(node.property)}`;
  if (member === 'Math.random') return 'it uses randomness';
  const makesDate =
    (node.type === 'NewExpression' && node.arguments.length === 0) ||
    node.type === 'CallExpression';
  if (member === 'Date.now' || (makesDate && keyOf(node.callee) === 'Date'))
    return 'it reads the clock';
  return undefined;
}

function literalsOf(node: AnyNode): string[] {
  if (node.type === 'Literal') return [String(node.value)];
  if (node.type === 'TemplateLiteral') return node.quasis.map(({ value }) => value.cooked ?? '');
  return node.type === 'Property' && !node.computed ? [keyOf(node.key) ?? ''] : [];
}
