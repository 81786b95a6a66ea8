import { isMap, own, type Schema, textsOf } from './data.js';
import { valueAt } from './path-expression.js';

/** What a schema says of one value, seen through `$ref`, `allOf`, `anyOf` and `oneOf`. It never validates. */
export class Shape {
  private readonly parts: Schema[];
  /** The parts that are only one of several ways to be valid. */
  private readonly alternatives = new Set<Schema>();

  private readonly known: { types?: string[]; choices?: unknown[] } = {};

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
    this.known.types ??= [...new Set(this.parts.flatMap(typesOf))];
    return this.known.types;
  }

  get propertyNames(): string[] {
    return [
      ...new Set(
        this.parts.flatMap(({ properties }) => (isMap(properties) ? Object.keys(properties) : [])),
      ),
    ];
  }

  get required(): string[] {
    return [
      ...new Set(
        this.parts.flatMap((part) => (this.alternatives.has(part) ? [] : textsOf(part.required))),
      ),
    ];
  }

  /** The values of `enum` and `const`. */
  get choices(): unknown[] {
    this.known.choices ??= this.parts.flatMap((part) => choicesOf(part) ?? []);
    return this.known.choices;
  }

  /** Whether properties that are not declared are refused. */
  get closed(): boolean {
    const refused =
      this.keyword('additionalProperties') === false ||
      this.keyword('unevaluatedProperties') === false;
    return refused && this.keyword('patternProperties') === undefined;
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
      return own(prefixItems, index) ?? (Array.isArray(items) ? items[index] : items);
    });
    return new Shape(schemas, this.root);
  }

  private gather(schema: unknown, parts: Set<Schema>, isAlternative = false): void {
    if (!isMap(schema) || parts.has(schema)) return;
    parts.add(schema);
    if (isAlternative) this.alternatives.add(schema);
    const { $ref, allOf, anyOf, oneOf } = schema;
    if (typeof $ref === 'string' && $ref.startsWith('#'))
      this.gather(valueAt(this.root, $ref.split('/').slice(1)), parts, isAlternative);
    for (const branch of [allOf].flat()) this.gather(branch, parts, isAlternative);
    for (const branch of [anyOf, oneOf].flat()) this.gather(branch, parts, true);
  }
}

function byPattern({ patternProperties }: Schema, name: string): unknown {
  try {
    return Object.entries(patternProperties ?? {}).find(([pattern]) =>
      new RegExp(pattern, 'u').test(name),
    )?.[1];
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
