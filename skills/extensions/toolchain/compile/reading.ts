import type { AnyNode } from 'acorn';
import { full } from 'acorn-walk';
import { keyOf } from '#kernel/modules/syntax';
import { parseDelegate, UnfitModule } from './module.js';
import type { Source } from './source.js';

/**
 * Reads a candidate for the faults that running it could miss, as they may lie on a path that no
 * case takes. Returns the texts and numbers that the code spells out.
 */
export function readCandidate(code: string, { inputs }: Source): Set<string> {
  const literals = new Set<string>();
  full(parseDelegate(code), (node) => {
    const fault = faultOf(node as AnyNode);
    if (fault) throw new UnfitModule(fault);
    for (const literal of literalsOf(node as AnyNode)) literals.add(literal);
  });
  const unreadInput = inputs.find(({ source }) => !literals.has(source));
  if (unreadInput) {
    const key = JSON.stringify(unreadInput.source);
    throw new UnfitModule(`it never reads ctx.inputs[${key}], which changes from call to call`);
  }
  return literals;
}

function faultOf(node: AnyNode): string | undefined {
  if (usesImport(node)) return 'it imports, and a delegate can import nothing';
  if (isMember(node, 'Math', 'random')) return 'it uses randomness';
  if (readsClock(node)) return 'it reads the clock';
  return undefined;
}

function usesImport(node: AnyNode): boolean {
  if (node.type === 'MetaProperty') return node.meta.name === 'import';
  return node.type === 'ImportExpression';
}

function readsClock(node: AnyNode): boolean {
  // Without `new`, `Date` gives the present time whatever its arguments are.
  if (node.type === 'CallExpression') return keyOf(node.callee) === 'Date';
  if (node.type === 'NewExpression') {
    return keyOf(node.callee) === 'Date' && node.arguments.length === 0;
  }
  return isMember(node, 'Date', 'now');
}

function isMember(node: AnyNode, object: string, property: string): boolean {
  if (node.type !== 'MemberExpression') return false;
  return keyOf(node.object) === object && keyOf(node.property) === property;
}

function literalsOf(node: AnyNode): string[] {
  if (node.type === 'Literal') return [String(node.value)];
  if (node.type === 'TemplateLiteral') return node.quasis.map(({ value }) => value.cooked ?? '');
  if (node.type === 'Property' && !node.computed) return [keyOf(node.key) ?? ''];
  return [];
}
