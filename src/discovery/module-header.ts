import type { AnyNode, Program } from 'acorn';
import type { Data } from '../core/data.js';
import { limits } from '../core/limits.js';
import { keyOf, parseModule } from '../modules/syntax.js';
import { acceptFrontmatter, descriptionOf, type Header, lineOfKey, nameOf, tooDeep, tooLarge, unknownRole } from './header.js';
import { useOfSuper } from './super-calls.js';

/** Stands for a value that only running the module would give. */
const computed = Symbol('computed');

/** Reads a module's `frontmatter` export without running the module. */
export function readModule(text: string, file: string): Header {
  const program = parseModule(text, file);
  const header = headerOf(program, text, file);
  const callsSuper = text.includes('$super') ? useOfSuper(program, text) : undefined;
  return callsSuper ? { ...header, callsSuper } : header;
}

function headerOf(program: Program, text: string, file: string): Header {
  const node = findFrontmatter(program);
  if (node && node !== computed && node.end - node.start > limits.frontmatterBytes)
    throw tooLarge();
  const value = node === computed ? computed : node ? literalOf(node, 1) : {};
  if (value === computed) return computedHeader(node, file);
  const frontmatter = acceptFrontmatter(value, (key) => lineOfKey(text, key));
  return {
    name: nameOf(frontmatter.name, file),
    description: descriptionOf(frontmatter) ?? '',
    frontmatter,
  };
}

/** What is certain of a header that is not a literal: its description and role, if those are. */
function computedHeader(node: AnyNode | typeof computed | undefined, file: string): Header {
  const literalAt = (...keys: string[]): unknown => {
    const found = keys.reduce(propertyOf, node);
    return found === computed || found === undefined ? found : literalOf(found, 1);
  };
  const [description, role] = [literalAt('description'), literalAt('metadata', 'role')];
  const frontmatter =
    role === undefined ? {} : { metadata: { role: typeof role === 'string' ? role : unknownRole } };
  return {
    name: nameOf(undefined, file),
    description: typeof description === 'string' ? description : '',
    frontmatter,
    computed: true,
  };
}

/** A property's node; `undefined` if there certainly is none. */
function propertyOf(
  node: AnyNode | typeof computed | undefined,
  key: string,
): AnyNode | typeof computed | undefined {
  if (node === undefined || node === computed) return node;
  if (node.type === 'CallExpression' && keyOf(node.callee) === 'defineSkill')
    return propertyOf(node.arguments[0], key);
  if (node.type !== 'ObjectExpression') return computed;
  const last = node.properties.findLast(
    (property) => property.type !== 'Property' || property.computed || keyOf(property.key) === key,
  );
  if (!last) return undefined;
  return last.type === 'Property' && !last.computed ? last.value : computed;
}

function findFrontmatter({ body }: Program): AnyNode | typeof computed | undefined {
  const exports = body.filter((node) => node.type === 'ExportNamedDeclaration');
  const renamed = exports
    .flatMap((node) => node.specifiers)
    .find(({ exported }) => keyOf(exported) === 'frontmatter');
  if (exports.some((node) => node.source && renamed && node.specifiers.includes(renamed)))
    return computed;
  const statements = renamed
    ? [...body, ...exports.map((node) => node.declaration)]
    : exports.map((node) => node.declaration);
  const variable = statements
    .flatMap((node) => (node?.type === 'VariableDeclaration' ? node.declarations : []))
    .find(({ id }) => keyOf(id) === (renamed ? keyOf(renamed.local) : 'frontmatter'));
  if (variable) return variable.init ?? computed;
  return renamed ? computed : undefined;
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
      const [left, right] = [literalOf(node.left, depth), literalOf(node.right, depth)];
      return node.operator === '+' && typeof left === 'string' && typeof right === 'string'
        ? left + right
        : computed;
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
