import { isMap, own, type Schema, textsOf } from './data.js';
import { valueAt } from './path-expression.js';

/**
 * What a schema says of one value, seen through `$ref`, `allOf`, `anyOf` and `oneOf`. It never
 * validates.
 */
export class Shape {
  private readonly parts: Schema[];
  /** The parts that are only one of several ways to be valid. */
  private readonly alternatives = new Set<Schema>();
  private cachedTypes: string[] | undefined;
  private cachedChoices: unknown[] | undefined;

  private constructor(
    schemas: unknown[],
    private readonly root: unknown,
  ) {
    const parts = new Set<Schema>();
    for (const schema of schemas) this.gather(schema, parts);
    this.parts = [...parts];
  }

  static of(schema: unknown): Shape {
    return new Shape([schema], schema);
  }

  /** The JSON types that the value may have; none if the schema does not say. */
  get types(): string[] {
    this.cachedTypes ??= [...new Set(this.parts.flatMap(typesOf))];
    return this.cachedTypes;
  }

  get propertyNames(): string[] {
    const maps = this.parts.map(({ properties }) => properties).filter(isMap);
    return [...new Set(maps.flatMap(Object.keys))];
  }

  get required(): string[] {
    const binding = this.parts.filter((part) => !this.alternatives.has(part));
    return [...new Set(binding.flatMap((part) => textsOf(part.required)))];
  }

  /** The values of `enum` and `const`. */
  get choices(): unknown[] {
    this.cachedChoices ??= this.parts.flatMap((part) => choicesOf(part) ?? []);
    return this.cachedChoices;
  }

  /** Whether properties that are not declared are refused. */
  get closed(): boolean {
    const refused =
      this.keyword('additionalProperties') === false ||
      this.keyword('unevaluatedProperties') === false;
    return refused && this.keyword('patternProperties') === undefined;
  }

  /** Whether any of the ways to be valid has this `format`. */
  allowsFormat(format: string): boolean {
    return this.parts.some((part) => part.format === format);
  }

  keyword(name: string): unknown {
    return this.parts.find((part) => Object.hasOwn(part, name))?.[name];
  }

  property(name: string): Shape {
    const schemas = this.parts.map(
      (part) => own(part.properties, name) ?? byPattern(part, name) ?? part.additionalProperties,
    );
    return new Shape(schemas, this.root);
  }

  item(index: number): Shape {
    const schemas = this.parts.map(({ prefixItems, items }) => {
      // Draft-07 gives a list as `items` where 2020-12 has `prefixItems`.
      return own(prefixItems, index) ?? (Array.isArray(items) ? items[index] : items);
    });
    return new Shape(schemas, this.root);
  }

  private gather(schema: unknown, parts: Set<Schema>, isAlternative = false): void {
    if (!isMap(schema) || parts.has(schema)) return;
    parts.add(schema);
    if (isAlternative) this.alternatives.add(schema);
    const { $ref, allOf, anyOf, oneOf } = schema;
    if (typeof $ref === 'string' && $ref.startsWith('#')) {
      this.gather(valueAt(this.root, $ref.split('/').slice(1)), parts, isAlternative);
    }
    for (const branch of [allOf].flat()) this.gather(branch, parts, isAlternative);
    for (const branch of [anyOf, oneOf].flat()) this.gather(branch, parts, true);
  }
}

function byPattern({ patternProperties }: Schema, name: string): unknown {
  try {
    const entries = Object.entries(patternProperties ?? {});
    const [, schema] = entries.find(([pattern]) => new RegExp(pattern, 'u').test(name)) ?? [];
    return schema;
  } catch {
    // The validator will say what is wrong with the pattern.
    return undefined;
  }
}

function choicesOf(schema: Schema): unknown[] | undefined {
  if (Array.isArray(schema.enum)) return schema.enum;
  return 'const' in schema ? [schema.const] : undefined;
}

function typesOf(schema: Schema): string[] {
  if (schema.type !== undefined) return textsOf([schema.type].flat());
  if (schema.properties) return ['object'];
  if (schema.items) return ['array'];
  return (choicesOf(schema) ?? []).map((choice) => (choice === null ? 'null' : typeof choice));
}
