import { type Data, isMap, textsOf } from '#core/data';
import { portableSchema } from '../portable-schema.js';
import type { ToolSpec } from '../tool.js';

const longestName = 64;
/** OpenAI refuses these at the root of a tool's schema, and Anthropic some of them. */
const refusedAtRoot = ['enum', 'not', 'anyOf', 'oneOf', 'allOf'];

interface Entry {
  /** The tool's own name. */
  name: string;
  /** The params' own names, by the names that the model knows. */
  paramNames: Map<string, string>;
}

/** Rewriting the schemas is a large part of the work of a short run. */
const shownParams = new WeakMap<object, ReturnType<typeof acceptableParams>>();

/**
 * A run's tools under names and schemas that every provider accepts, and the way back to their own.
 */
export class Toolbox {
  readonly specs: ToolSpec[] = [];
  private readonly entries = new Map<string, Entry>();

  constructor(tools: ToolSpec[]) {
    const taken = new Set<string>();
    for (const { name, description, params } of tools) {
      const shownName = unique(acceptableName(name), taken);
      const shown = shownParams.get(params) ?? acceptableParams(portableSchema(params));
      shownParams.set(params, shown);
      const { schema, paramNames } = shown;
      this.specs.push({ name: shownName, description: description.trim() || name, params: schema });
      this.entries.set(shownName, { name, paramNames });
    }
  }

  /**
   * The tool that a model means. It may write `functions.file_read`, or leave a token of its
   * template on the end.
   */
  find(written: string): string | undefined {
    if (this.entries.has(written)) return written;
    const bare = written.trim().replace(/^(functions?|tools?|default_api)[.:]|<\|.*$/gs, '');
    const matches = [...this.entries].filter(([shown, { name }]) =>
      [shown, name].some((known) => fold(known) === fold(bare)),
    );
    return matches.length === 1 ? matches[0]?.[0] : undefined;
  }

  /** A model's call, in the tool's own names. */
  restore(shownName: string, input: Data | undefined): { name: string; input: Data | undefined } {
    const entry = this.entries.get(shownName);
    if (!entry || !input) return { name: entry?.name ?? shownName, input };
    const restored = Object.entries(input).map(([key, value]) => [
      entry.paramNames.get(key) ?? key,
      value,
    ]);
    return { name: entry.name, input: Object.fromEntries(restored) };
  }
}

/** Gemini and Bedrock want a letter first, and every provider at most 64 plain characters. */
export function acceptableName(name: string): string {
  const plain = name.replace(/[^\w-]/g, '_');
  return (/^[a-z]/i.test(plain) ? plain : `tool_${plain}`).slice(0, longestName);
}

function fold(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '');
}

/** Strands takes two names that differ only in `-` and `_` for the same. */
function unique(name: string, taken: Set<string>): string {
  const keyOf = (text: string): string => text.replaceAll('-', '_');
  let candidate = name;
  for (let count = 2; taken.has(keyOf(candidate)); count++) {
    candidate = `${name.slice(0, longestName - 4)}_${count}`;
  }
  taken.add(keyOf(candidate));
  return candidate;
}

/** Anthropic refuses a param with a name such as `$filter` or `ids[]`. */
function acceptableParams(root: Data): { schema: Data; paramNames: Map<string, string> } {
  const properties = Object.entries(isMap(root.properties) ? root.properties : {});
  const isAcceptable = (name: string): boolean => /^[\w.-]{1,64}$/.test(name);
  const names = properties.map(([name]) => name);
  const taken = new Set(names.filter(isAcceptable).map((name) => name.replaceAll('-', '_')));
  const rename = (name: string): string =>
    unique(name.replace(/[^\w.-]/g, '_').slice(0, longestName) || '_', taken);
  const shownNames = new Map(names.map((name) => [name, isAcceptable(name) ? name : rename(name)]));

  const schema: Data = { ...root, type: 'object' };
  for (const keyword of refusedAtRoot) delete schema[keyword];
  schema.properties = Object.fromEntries(
    properties.map(([name, property]) => [shownNames.get(name), property]),
  );
  if (root.required) schema.required = textsOf(root.required).map((name) => shownNames.get(name));
  return { schema, paramNames: new Map([...shownNames].map(([name, shown]) => [shown, name])) };
}
