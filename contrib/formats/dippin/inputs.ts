import type { Data } from '../shared/values.js';
import { testsIn } from './condition.js';
import { type Input, type Node, references, type Workflow } from './workflow.js';

const types: Record<string, string> = {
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
    required: [...new Set(required)],
  };
}

function schemaOf({
  type,
  description,
  prompt,
  options,
  pattern,
  min,
  max,
  max_length,
  default: given,
}: Input): Data {
  const usual =
    given === undefined || types[type] === 'string'
      ? given
      : type === 'number'
        ? Number(given)
        : /^(true|1|yes|on)$/i.test(given);
  const bounds = {
    enum: type === 'enum' ? [...new Set(options)] : undefined,
    pattern,
    minimum: min,
    maximum: max,
    maxLength: max_length,
  };
  return { type: types[type], description: description ?? prompt, default: usual, ...bounds };
}

function faultOf({
  type,
  options = [],
  pattern = '',
  min = -Infinity,
  max = Infinity,
  max_length = 0,
  default: given,
}: Input): [string, string] | undefined {
  if (!Object.hasOwn(types, type))
    return ['DIP155', `has the type ${type}, which is not one of ${Object.keys(types).join(', ')}`];
  const faults: [boolean, string][] = [
    [type === 'enum' && options.length === 0, 'needs options'],
    [
      type === 'enum' && given !== undefined && !options.includes(given),
      'has a default that is not one of its options',
    ],
    [
      type === 'number' && given !== undefined && !Number.isFinite(Number(given)),
      'has a default that is not a number',
    ],
    [min > max || max_length < 0, 'has bounds that nothing is within'],
    [!isPattern(pattern), 'has a pattern that is not a regular expression'],
  ];
  const [, fault] = faults.find(([applies]) => applies) ?? [];
  return fault ? ['DIP158', fault] : undefined;
}

function isPattern(pattern: string): boolean {
  try {
    return Boolean(new RegExp(pattern, 'u'));
  } catch {
    return false;
  }
}

/** The variables that a node's texts and its edges' conditions refer to. */
export function variablesOf({
  prompt,
  system_prompt,
  command,
  params,
  label,
  edges,
}: Node): string[] {
  const text = [prompt, system_prompt, command, label, ...(params?.values() ?? [])].join('\n');
  const tested = edges
    .flatMap(({ condition }) => testsIn(condition))
    .map(({ variable }) => variable);
  return [...[...text.matchAll(references)].map(([, variable]) => variable as string), ...tested];
}

export function checkInputs({ inputs, nodes, faults }: Workflow): void {
  const declared = new Set(inputs.map(({ name }) => `inputs.${name}`));
  const used = new Set<string>();
  for (const node of nodes.values()) {
    for (const variable of new Set(
      variablesOf(node).filter((name) => name.startsWith('inputs.')),
    )) {
      used.add(variable);
      if (!declared.has(variable))
        faults.error(node, 'DIP156', `${node.id} uses ${variable}, which is not declared`);
    }
    if (node.command?.includes('${inputs.'))
      faults.error(node.places.command ?? node, 'DIP157', 'A command cannot use an input');
  }
  for (const input of inputs) {
    const [code, fault] = faultOf(input) ?? [];
    if (code) faults.error(input, code, `The input ${input.name} ${fault}`);
    if (!used.has(`inputs.${input.name}`))
      faults.warn(input, 'DIP159', `The input ${input.name} is never used`);
  }
}
