import { type Data, unique } from '../shared/values.js';
import { testsIn } from './condition.js';
import { readBoolean } from './fields.js';
import { type Input, type Node, references, type Workflow } from './workflow.js';

const schemaTypes: Record<string, string> = {
  text: 'string',
  number: 'number',
  bool: 'boolean',
  enum: 'string',
  file: 'string',
  secret: 'string',
};

/** Its vars and its inputs, as the params of a skill. */
export function paramsOf({ vars, inputs }: Workflow): Data {
  const usable = inputs.filter((input) => !faultOf(input));
  const properties = [
    ...[...vars].map(([name, value]) => [name, { type: 'string', default: value }]),
    ...usable.map((input) => [input.name, schemaOf(input)]),
  ];
  const required = usable
    .filter((input) => input.required && input.default === undefined)
    .map(({ name }) => name);
  return {
    type: 'object',
    properties: Object.fromEntries(properties),
    required: unique(required),
  };
}

function schemaOf(input: Input): Data {
  return {
    type: schemaTypes[input.type],
    writeOnly: input.type === 'secret' ? true : undefined,
    description: input.description ?? input.prompt,
    default: defaultOf(input),
    enum: input.type === 'enum' ? unique(input.options ?? []) : undefined,
    pattern: input.pattern,
    minimum: input.min,
    maximum: input.max,
    maxLength: input.max_length,
  };
}

function defaultOf({ type, default: text }: Input): unknown {
  if (text === undefined) return undefined;
  if (type === 'number') return Number(text);
  if (type === 'bool') return readBoolean(text) ?? false;
  return text;
}

function faultOf(input: Input): { code: string; problem: string } | undefined {
  if (!Object.hasOwn(schemaTypes, input.type)) {
    const types = Object.keys(schemaTypes).join(', ');
    return { code: 'DIP155', problem: `has the type ${input.type}, which is not one of ${types}` };
  }
  const problem = constraintProblemOf(input);
  return problem ? { code: 'DIP158', problem } : undefined;
}

function constraintProblemOf(input: Input): string | undefined {
  const {
    type,
    options = [],
    pattern = '',
    min = -Infinity,
    max = Infinity,
    max_length = 0,
  } = input;
  if (type === 'enum' && options.length === 0) return 'needs options';
  if (input.default !== undefined) {
    if (type === 'enum' && !options.includes(input.default)) {
      return 'has a default that is not one of its options';
    }
    if (type === 'number' && !Number.isFinite(Number(input.default))) {
      return 'has a default that is not a number';
    }
  }
  if (min > max || max_length < 0) return 'has bounds that nothing is within';
  if (!isPattern(pattern)) return 'has a pattern that is not a regular expression';
  return undefined;
}

function isPattern(pattern: string): boolean {
  try {
    new RegExp(pattern, 'u');
    return true;
  } catch {
    return false;
  }
}

/** The variables that a node's texts and its edges' conditions refer to. */
export function variablesOf(node: Node): string[] {
  const { prompt, system_prompt, command, params, label, edges } = node;
  const text = [prompt, system_prompt, command, label, ...(params?.values() ?? [])].join('\n');
  const inTexts = [...text.matchAll(references)].map(([, variable]) => variable as string);
  const tests = edges.flatMap(({ condition }) => testsIn(condition));
  return [...inTexts, ...tests.map(({ variable }) => variable)];
}

export function checkInputs({ inputs, nodes, faults }: Workflow): void {
  const declared = new Set(inputs.map(({ name }) => `inputs.${name}`));
  const used = new Set<string>();
  for (const node of nodes.values()) {
    for (const variable of unique(variablesOf(node))) {
      if (!variable.startsWith('inputs.')) continue;
      used.add(variable);
      if (!declared.has(variable)) {
        faults.error(node, 'DIP156', `${node.id} uses ${variable}, which is not declared`);
      }
    }
    if (node.command?.includes('${inputs.')) {
      faults.error(node.places.command ?? node, 'DIP157', 'A command cannot use an input');
    }
  }
  for (const input of inputs) {
    const fault = faultOf(input);
    if (fault) faults.error(input, fault.code, `The input ${input.name} ${fault.problem}`);
    if (!used.has(`inputs.${input.name}`)) {
      faults.warn(input, 'DIP159', `The input ${input.name} is never used`);
    }
  }
}
