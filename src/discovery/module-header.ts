import type { AnyNode, Program } from 'acorn';
import { limits } from '../core/limits.js';
import { keyOf, parseModule } from '../modules/syntax.js';
import type { Data } from '../types.js';
import { acceptFrontmatter, descriptionOf, type Header, lineOfKey, nameOf, tooDeep, tooLarge } from './header.js';

/** Stands for a value that only running the module would give. */
const computed = Symbol('computed');

/** Reads a module's `frontmatter` export without running the module. */
export function readModule(text: string, file: string): Header {
  const node = findFrontmatter(parseModule(text, file));
  if (node && node !== computed && node.end - node.start > limits.frontmatterBytes) throw tooLarge();
  const value = node === computed ? computed : node ? literalOf(node, 1) : {};
  if (value === computed) return { ...salvageHeader(text, file), name: nameOf(undefined, file), computed: true };
  const frontmatter = acceptFrontmatter(value, (key) => lineOfKey(text, key));
  return { name: nameOf(frontmatter.name, file), description: descriptionOf(frontmatter) ?? '', frontmatter };
}

/**
 * What the text of a header that cannot be read still suggests. With its name and role the skill keeps its place on the
 * search path, so that a call meets it and not the skill that it shadows.
 */
export function salvageHeader(text: string, file: string): Header {
  const head = text.slice(0, limits.frontmatterBytes);
  const name = /(?:^|frontmatter\b[^{]{0,60}\{\s*)["']?name["']? *: *["']?([a-z0-9-]+)["']? *(?:[,}#]|$)/m.exec(
    head,
  )?.[1];
  const role = /\brole["']? *: *["']?(main|middleware|context)\b/.exec(head)?.[1];
  return { name: nameOf(name, file), description: '', frontmatter: role ? { metadata: { role } } : {} };
}

function findFrontmatter({ body }: Program): AnyNode | typeof computed | undefined {
  const exports = body.filter((node) => node.type === 'ExportNamedDeclaration');
  const renamed = exports.flatMap((node) => node.specifiers).find(({ exported }) => keyOf(exported) === 'frontmatter');
  if (exports.some((node) => node.source && renamed && node.specifiers.includes(renamed))) return computed;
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
      return node.operator === '+' && typeof left === 'string' && typeof right === 'string' ? left + right : computed;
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
