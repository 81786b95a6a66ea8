import { coerce } from '#core/coerce';
import { type Data, isMap, isUnsafeKey } from '#core/data';
import { invalidArgs } from '#core/faults';
import { Shape } from '#core/shape';
import { kebabCase } from '#core/text';
import { argumentsFrom } from '#kernel/cli/arguments';
import type { SkillEntry } from '#kernel/discovery/entry';
import { toFileUrl } from '../../pipeline/sent-files.js';
import { Refusal } from '../dispatch/index.js';
import { parseJson } from './body.js';

type Pair = [name: string, value: string | object];

const maxPairs = 1000;

/** Turns the parts of a request into one skill's arguments. */
export class Binder {
  private readonly shape: Shape;
  /** Its params by their kebab-case names. */
  private readonly declared: Map<string, Shape>;
  /** Those that take one text or number, by their own names. */
  private readonly simple = new Map<string, Shape>();
  private readonly takesAny: boolean;

  constructor(private readonly entry: SkillEntry) {
    const shape = Shape.of(entry.params);
    this.shape = shape;
    this.declared = new Map(
      shape.propertyNames.map((name) => [kebabCase(name), shape.property(name)]),
    );
    for (const name of shape.propertyNames) {
      if (isUnsafeKey(name)) continue;
      const property = shape.property(name);
      if (/^(string|number|integer)$/.test(property.types.join())) this.simple.set(name, property);
    }
    const allowsExtras =
      shape.keyword('additionalProperties') || shape.keyword('patternProperties');
    this.takesAny = Boolean(allowsExtras) || (this.declared.size === 0 && !shape.closed);
  }

  /**
   * Texts, converted as on the command line. Those that the skill does not declare are left out.
   */
  fromPairs(pairs: Pair[]): Data {
    const simpleArgs = this.fromSimplePairs(pairs);
    if (simpleArgs) return simpleArgs;
    if (pairs.length > maxPairs) {
      throw new Refusal(413, `There are more than ${maxPairs} parameters`);
    }
    const taken = pairs.flatMap(([written, value]) => {
      const name = written.replace(/\[\]$/, '');
      // `user.name` and `user[name]` belong to the param `user`.
      const [head = ''] = name.split(/[.[]/);
      const shape = this.declared.get(kebabCase(name)) ?? this.declared.get(kebabCase(head));
      if (!shape && !this.takesAny) return [];
      if (typeof value !== 'string') return { name, text: '', value };
      // A bare `?loud` and a form's ticked box both mean true.
      const isTicked = (value === '' || value === 'on') && shape?.types.join() === 'boolean';
      return { name, text: isTicked ? 'true' : value };
    });
    const { args, faults } = argumentsFrom(taken, this.entry.params);
    if (faults.length > 0) throw invalidArgs(this.entry.name, faults, false);
    return args;
  }

  /**
   * JSON has its types already. A closed schema refuses what is not declared, so that is left for
   * it to see.
   */
  fromJson(value: unknown): Data {
    if (!isMap(value)) throw new Refusal(400, 'The JSON must be a map of names to values');
    const { shape, takesAny } = this;
    const names = shape.propertyNames;
    const isTaken = (name: string): boolean =>
      names.includes(name) || ((takesAny || shape.closed) && !isUnsafeKey(name));
    return Object.fromEntries(Object.entries(value).filter(([name]) => isTaken(name)));
  }

  async fromBody(body: Buffer, type = ''): Promise<Data> {
    if (body.length === 0) return {};
    if (/^application\/([\w.-]+\+)?json\b/i.test(type)) return this.fromJson(parseJson(body));
    if (!/^(application\/x-www-form-urlencoded|multipart\/form-data)\b/i.test(type)) return {};
    const form = await new Response(new Uint8Array(body), { headers: { 'content-type': type } })
      .formData()
      .catch(() => {
        throw new Refusal(400, 'The body is not a valid form');
      });
    const fields: [string, FormDataEntryValue][] = [];
    form.forEach((value, name) => void fields.push([name, value]));
    // One more than the limit is enough to have the request refused.
    const reading = fields.slice(0, maxPairs + 1).map(([name, value]) => this.field(name, value));
    const pairs = await Promise.all(reading);
    return this.fromPairs(pairs.flat());
  }

  /**
   * The usual case, at a tenth of the cost: each name is that of a simple param, and comes once.
   */
  private fromSimplePairs(pairs: Pair[]): Data | undefined {
    const args: Data = {};
    for (const [name, value] of pairs) {
      const shape = this.simple.get(name);
      if (!shape || typeof value !== 'string' || Object.hasOwn(args, name)) return undefined;
      args[name] = coerce(value, shape);
    }
    return args;
  }

  /** A browser sends the fields that were left empty, too. */
  private async field(name: string, value: FormDataEntryValue): Promise<Pair[]> {
    const shape = this.declared.get(kebabCase(name));
    const types = shape?.types ?? [];
    const isText = types.includes('string');
    if (typeof value === 'string') {
      const isLeftEmpty = value === '' && types.length > 0 && !isText;
      return isLeftEmpty ? [] : [[name, value]];
    }
    if (value.name === '' && value.size === 0) return [];
    if (shape?.allowsFormat('file') || shape?.item(0).allowsFormat('file')) {
      return [[name, toFileUrl(value.name, Buffer.from(await value.arrayBuffer()))]];
    }
    if (isText) return [[name, await value.text()]];
    const file = {
      name: value.name,
      type: value.type,
      base64: Buffer.from(await value.arrayBuffer()).toString('base64'),
    };
    return [[name, types.includes('array') ? [file] : file]];
  }
}
