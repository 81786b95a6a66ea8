import type { Schema } from 'agent-apps';
import { type Data, isMap, own, textsOf } from '#core/data';
import { valueAt } from '#core/path-expression';
import { mapSubschemas, upgradeSchema } from './schema-drafts.js';

/** References that each use the next twice would double the schema at every step. */
const mostExpansions = 500;
/**
 * Providers read patterns with other engines than JavaScript's, and refuse the whole request over
 * one of these.
 */
const unportablePattern = /\\[pPk]|\\u\{|\(\?[<=!]|\[\^\]/;
const noteKeywords =
  /^(\$(id|anchor|comment|defs|dynamic\w+|recursive\w+|vocabulary)|definitions|x-.*)$/;

/**
 * A schema of any draft as one that every provider reads: in draft 2020-12, and with no references.
 * It may be looser than the original, against which a call is still checked.
 */
export function portableSchema(schema: Schema): Data {
  const expanded = new ReferenceExpander(schema).expand(schema, []);
  return simplify(upgradeSchema(expanded as Schema)) as Data;
}

/**
 * Writes references out. Small models follow them badly, and Gemini refuses some of their loops.
 */
class ReferenceExpander {
  private expansions = 0;

  constructor(private readonly root: Schema) {}

  /** `trail` holds the targets that are being written out around this schema. */
  expand(schema: unknown, trail: unknown[]): unknown {
    if (!isMap(schema)) return schema;
    const { $ref, $defs: _defs, definitions: _definitions, ...rest } = schema;
    const expanded = mapSubschemas(rest, (inner) => this.expand(inner, trail));
    const target = typeof $ref === 'string' ? this.resolve($ref) : undefined;
    if (!isMap(target)) return expanded;
    // A recursive schema is shown within itself once, which is enough for a model to see the
    // pattern.
    const repeats = trail.filter((outer) => outer === target).length;
    if (repeats > 1 || ++this.expansions > mostExpansions) {
      return { ...outlineOf(target), ...expanded };
    }
    return { ...(this.expand(target, [...trail, target]) as Data), ...expanded };
  }

  private resolve(ref: string): unknown {
    if (ref === '#') return this.root;
    if (ref.startsWith('#/')) return valueAt(this.root, ref.split('/').slice(1).map(unescapeToken));
    const definitions = Object.values({
      ...(this.root.definitions as Data),
      ...(this.root.$defs as Data),
    });
    const namesOf = (schema: unknown): unknown[] => [
      own(schema, '$id'),
      own(schema, 'id'),
      `#${own(schema, '$anchor')}`,
    ];
    return definitions.find((definition) => namesOf(definition).includes(ref));
  }
}

function outlineOf({ type }: Schema): Data {
  return { type, description: 'Of the same form as the like value above' };
}

/** A step of a JSON Pointer, as a URI's fragment writes it. */
function unescapeToken(token: string): string {
  const decoded = process.getBuiltinModule('node:querystring').unescape(token);
  return decoded.replaceAll('~1', '/').replaceAll('~0', '~');
}

/** Leaves out or rewrites what is valid, but what some provider refuses or ignores. */
function simplify(schema: unknown): unknown {
  if (!isMap(schema)) return schema;
  const entries = Object.entries(mapSubschemas(schema, simplify));
  const copy = Object.fromEntries(entries.filter(([keyword]) => !noteKeywords.test(keyword)));
  if (Object.hasOwn(copy, 'const')) {
    copy.enum = [copy.const];
    delete copy.const;
  }
  if (typeof copy.pattern === 'string' && unportablePattern.test(copy.pattern)) {
    copy.description = [copy.description, `It must match /${copy.pattern}/`]
      .filter(Boolean)
      .join('\n');
    delete copy.pattern;
  }
  if (copy.items === false) {
    copy.maxItems = Array.isArray(copy.prefixItems) ? copy.prefixItems.length : 0;
  }
  const isList = [copy.type].flat().includes('array');
  if (typeof copy.items === 'boolean' || (isList && copy.items === undefined)) copy.items = {};
  if (copy.properties || copy.required) copy.properties = declaredProperties(copy);
  return copy;
}

/** Each required name is declared, and no property is a bare `true` or `false`. */
function declaredProperties({ properties = {}, required }: Data): Data {
  const allowed = Object.entries(properties as Data).filter(([, property]) => property !== false);
  const declared = new Map(
    allowed.map(([name, property]) => [name, property === true ? {} : property]),
  );
  for (const name of textsOf(required)) if (!declared.has(name)) declared.set(name, {});
  return Object.fromEntries(declared);
}
