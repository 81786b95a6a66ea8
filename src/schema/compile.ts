import type { Ajv, ErrorObject, Options } from 'ajv';
import type { Schema } from '../core/data.js';
import { lazy } from '../modules/lazy.js';

type Draft = '2020-12' | 'draft-07';

const compilers = new Map<string, Ajv>();

/**
 * The source of a CommonJS module that validates against the schema. Throws if the schema is not
 * valid.
 */
export function compileSchema(schema: Schema, useDefaults: boolean): string {
  const { $schema, $async, ...rules } = schema;
  if ($async) throw new Error('$async is not supported');
  const compile = (draft: Draft): string => compileAs(draft, rules, useDefaults);
  if (typeof $schema === 'string') return compile(/draft-0/.test($schema) ? 'draft-07' : '2020-12');
  try {
    return compile('2020-12');
  } catch (error) {
    // A list as `items` is valid only in the older draft, and few schemas say which they follow.
    if (JSON.stringify(rules).includes('"items":[')) return compile('draft-07');
    throw error;
  }
}

function compileAs(draft: Draft, schema: Schema, useDefaults: boolean): string {
  const ajv = compilerFor(draft, useDefaults);
  if (!ajv.validateSchema(schema)) throw invalidSchema(ajv.errors?.[0]);
  try {
    return lazy('ajv/dist/standalone/index.js')(ajv, ajv.compile(schema));
  } finally {
    // Two skills may use one `$id`.
    ajv.removeSchema();
  }
}

function invalidSchema(error: Partial<ErrorObject> = {}): Error {
  const { instancePath = '', message = '', params = {} } = error;
  const path = instancePath.slice(1).replaceAll('/', '.');
  const allowed = params.allowedValues ? ` (${params.allowedValues.join(', ')})` : '';
  return new Error(`${path} ${message}${allowed}`.trim());
}

function compilerFor(draft: Draft, useDefaults: boolean): Ajv {
  const key = `${draft} ${useDefaults}`;
  const cached = compilers.get(key);
  if (cached) return cached;
  const options: Options = {
    allErrors: true,
    strict: false,
    strictNumbers: true,
    logger: false,
    ownProperties: true,
    useDefaults,
    code: { source: true },
  };
  const Compiler = draft === '2020-12' ? lazy('ajv/dist/2020.js').Ajv2020 : lazy('ajv').Ajv;
  const ajv = new Compiler(options);
  lazy('ajv-formats').default(ajv);
  compilers.set(key, ajv);
  return ajv;
}
