import type { AnyNode, Program } from 'acorn';
import type { Data } from '../core/data.js';
import { limits } from '../core/limits.js';
import { keyOf, parseModule } from '../modules/syntax.js';
import {
  acceptFrontmatter,
  descriptionOf,
  type Header,
  lineOfKey,
  nameOf,
  tooDeep,
  tooLarge,
  unknownRole,
} from './header.js';
import { useOfSuper } from './super-calls.js';

/** Stands for a value that only running the module would give. */
const computed = Symbol('computed');

/**
 * The node of a value, or `computed` if only running would tell, or `undefined` if there is none.
 */
type ValueNode = AnyNode | typeof computed | undefined;

/** Reads a module's `frontmatter` export without running the module. */
export function readModule(text: string, file: string): Header {
  const program = parseModule(text, file);
  const header = headerOf(program, text, file);
  const callsSuper = text.includes('$super') ? useOfSuper(program, text) : undefined;
  return callsSuper ? { ...header, callsSuper } : header;
}

function headerOf(program: Program, text: string, file: string): Header {
  const node = findFrontmatter(program);
  if (typeof node === 'object' && node.end - node.start > limits.frontmatterBytes) throw tooLarge();
  const value = valueFrom(node);
  if (value === computed) return computedHeader(node, file);
  const frontmatter = acceptFrontmatter(node ? value : {}, (key) => lineOfKey(text, key));
  return {
    name: nameOf(frontmatter.name, file),
    description: descriptionOf(frontmatter) ?? '',
    frontmatter,
  };
}

/** What is certain of a header that is not a literal: its description and role, if those are. */
function computedHeader(node: ValueNode, file: string): Header {
  const description = valueFrom(propertyOf(node, 'description'));
  const role = valueFrom(propertyOf(propertyOf(node, 'metadata'), 'role'));
  const frontmatter: Data = {};
  if (role !== undefined) {
    frontmatter.metadata = { role: typeof role === 'string' ? role : unknownRole };
  }
  return {
    name: nameOf(undefined, file),
    description: typeof description === 'string' ? description : '',
    frontmatter,
    computed: true,
  };
}

function valueFrom(node: ValueNode): unknown {
  return typeof node === 'object' ? literalOf(node, 1) : node;
}

function propertyOf(node: ValueNode, key: string): ValueNode {
  if (node === undefined || node === computed) return node;
  if (node.type === 'CallExpression' && keyOf(node.callee) === 'defineSkill') {
    return propertyOf(node.arguments[0], key);
  }
  if (node.type !== 'ObjectExpression') return computed;
  // The last property to set a key wins, and a spread or a computed key could set any.
  for (const property of node.properties.toReversed()) {
    if (property.type !== 'Property' || property.computed) return computed;
    if (keyOf(property.key) === key) return property.value;
  }
  return undefined;
}

/** The value of `export const frontmatter = …`, or of `x` in `export { x as frontmatter }`. */
function findFrontmatter({ body }: Program): ValueNode {
  const exports = body.filter((node) => node.type === 'ExportNamedDeclaration');
  const exportedDeclarations = exports.map((node) => node.declaration);
  for (const { specifiers, source } of exports) {
    const specifier = specifiers.find(({ exported }) => keyOf(exported) === 'frontmatter');
    if (!specifier) continue;
    if (source) return computed;
    return initializerOf(keyOf(specifier.local), [...body, ...exportedDeclarations]) ?? computed;
  }
  return initializerOf('frontmatter', exportedDeclarations);
}

function initializerOf(
  name: string | undefined,
  statements: (AnyNode | null | undefined)[],
): ValueNode {
  const variable = statements
    .flatMap((node) => (node?.type === 'VariableDeclaration' ? node.declarations : []))
    .find(({ id }) => keyOf(id) === name);
  if (!variable) return undefined;
  return variable.init ?? computed;
}

function literalOf(node: AnyNode | null | undefined, depth: number): unknown {
  if (depth > limits.frontmatterDepth + 1) throw tooDeep();
  switch (node?.type) {
    case 'Literal':
      return node.regex || node.bigint ? computed : node.value;
    case 'Identifier':
      return node.name === 'undefined' ? undefined : computed;
    case 'TemplateLiteral':
      return node.expressions.length === 0 ? node.quasis[0]?.value.cooked : computed;
    case 'UnaryExpression': {
      const value = literalOf(node.argument, depth);
      return node.operator === '-' && typeof value === 'number' ? -value : computed;
    }
    case 'BinaryExpression': {
      const left = literalOf(node.left, depth);
      const right = literalOf(node.right, depth);
      const joinsTexts =
        node.operator === '+' && typeof left === 'string' && typeof right === 'string';
      return joinsTexts ? left + right : computed;
    }
    case 'CallExpression':
      return keyOf(node.callee) === 'defineSkill' ? literalOf(node.arguments[0], depth) : computed;
    case 'ArrayExpression': {
      const items = node.elements.map((element) => literalOf(element, depth + 1));
      return items.includes(computed) ? computed : items;
    }
    case 'ObjectExpression':
      return mapOf(node.properties, depth);
    default:
      return computed;
  }
}

function mapOf(properties: AnyNode[], depth: number): Data | typeof computed {
  const entries: [string, unknown][] = [];
  for (const property of properties) {
    if (property.type !== 'Property' || property.computed) return computed;
    const value = literalOf(property.value, depth + 1);
    if (value === computed) return computed;
    entries.push([keyOf(property.key) as string, value]);
  }
  return Object.fromEntries(entries);
}
