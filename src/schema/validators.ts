import type { ValidateFunction } from 'ajv';
import type { Cache } from '../core/cache.js';
import { copyData, isMap, type Schema } from '../core/data.js';
import type { Validator } from '../core/faults.js';
import { requireOwn } from '../modules/lazy.js';
import { compileSchema } from './compile.js';
import { describeFaults } from './faults.js';

/** Input gets the schema's defaults. Output is judged as it stands. */
export type Direction = 'input' | 'output';

/** Validators, compiled once and kept on disk as code, so that a warm call does not load ajv. */
export class Validators {
  private readonly bySchema = {
    input: new WeakMap<Schema, Validator>(),
    output: new WeakMap<Schema, Validator>(),
  };

  constructor(private readonly cache: Cache) {}

  /** Throws a plain error if the schema is not valid. */
  for(schema: unknown, direction: Direction): Validator {
    const cached = this.bySchema[direction].get(schema as Schema);
    if (cached) return cached;
    if (typeof schema === 'boolean') return this.for(schema ? {} : { not: {} }, direction);
    if (!isMap(schema)) throw new Error('it must be a map, such as { type: object }');
    const validator = this.create(schema, direction);
    this.bySchema[direction].set(schema, validator);
    return validator;
  }

  private create(schema: Schema, direction: Direction): Validator {
    const text = JSON.stringify(schema);
    const useDefaults = direction === 'input' && text.includes('"default":');
    const key = `${useDefaults} ${text}`;
    let code = this.cache.read<string>('validators', key);
    if (code === undefined) {
      code = compileSchema(schema, useDefaults);
      this.cache.write('validators', key, code);
    }
    const validate = evaluate(code);
    return (original) => {
      // Ajv writes defaults into the value that it checks.
      const value = useDefaults ? copyData(original) : original;
      if (validate(value)) return { value, faults: undefined };
      return { value, faults: describeFaults(validate.errors ?? [], value) };
    };
  }
}

function evaluate(code: string): ValidateFunction {
  const module = { exports: {} };
  new Function('module', 'require', code)(module, requireOwn);
  return module.exports as ValidateFunction;
}
