import type { ValidateFunction } from 'ajv';
import type { Cache } from '../core/cache.js';
import { copyData, isMap } from '../core/data.js';
import { requireOwn } from '../core/lazy.js';
import type { Schema } from '../types.js';
import { compileSchema } from './compile.js';
import { describeFaults, type Fault } from './faults.js';

/** Checks a value. The one returned has the schema's defaults; the one given is never changed. */
export type Validator = <Value>(value: Value) => { value: Value; faults: Fault[] | undefined };

/** Input gets the schema's defaults. Output is judged as it stands. */
export type Direction = 'input' | 'output';

/** Validators, compiled once and kept on disk as code, so that a warm call does not load ajv. */
export class Validators {
  private readonly known = {
    input: new WeakMap<Schema, Validator>(),
    output: new WeakMap<Schema, Validator>(),
  };

  constructor(private readonly cache: Cache) {}

  /** Throws a plain error if the schema is not valid. */
  for(schema: unknown, direction: Direction): Validator {
    const known = this.known[direction].get(schema as Schema);
    if (known) return known;
    if (typeof schema === 'boolean') return this.for(schema ? {} : { not: {} }, direction);
    if (!isMap(schema)) throw new Error('it must be a map, such as { type: object }');
    const validator = this.create(schema, direction);
    this.known[direction].set(schema, validator);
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
    return (given) => {
      const value = useDefaults ? copyData(given) : given;
      return {
        value,
        faults: validate(value) ? undefined : describeFaults(validate.errors ?? [], value),
      };
    };
  }
}

function evaluate(code: string): ValidateFunction {
  const module = { exports: {} };
  new Function('module', 'require', code)(module, requireOwn);
  return module.exports as ValidateFunction;
}
