import { toText } from 'agent-apps';
import { type Data, isMap, own, textsOf, toJson } from '#core/data';
import { showPath } from '#core/files';
import { Shape } from '#core/shape';
import { kebabCase, printable, quoteWords } from '#core/text';
import { formatColumns } from '#kernel/cli/table';
import type { SkillEntry } from '#kernel/discovery/entry';

export interface Param {
  /** As the schema has it: `address.zipCode`. */
  key: string;
  /** As it is typed: `--address.zip-code`. */
  flag: string;
  shape: Shape;
  required: boolean;
}

/** How many names the key of a nested param may have. */
const maxKeyDepth = 3;
const maxExamples = 3;

/** Whether a skill is offered to a person as something to run. */
export function isCommand(entry: SkillEntry): boolean {
  return !entry.role && !entry.isHidden && entry.isUserInvocable;
}

/** A schema's params as flags. The properties of a map are flags too. */
export function paramsOf(shape: Shape, parents: string[] = []): Param[] {
  return shape.propertyNames.flatMap((name) => {
    const path = [...parents, name];
    const param: Param = {
      key: path.join('.'),
      flag: `--${path.map(kebabCase).join('.')}`,
      shape: shape.property(name),
      required: parents.length === 0 && shape.required.includes(name),
    };
    const nested = path.length < maxKeyDepth ? paramsOf(param.shape, path) : [];
    return [param, ...nested];
  });
}

/** How to call a skill, made from its schema. */
export function usageOf(entry: SkillEntry, cwd: string): string {
  const { name, description, source } = entry.skill;
  const params = paramsOf(Shape.of(entry.params));
  const title = [name, description].filter(Boolean).join(': ');
  const body = entry.role === 'service' ? serviceUsage(entry, params) : callUsage(entry, params);
  const place = entry.origin === 'library' ? 'built in' : showPath(source, cwd);
  const sections = [title, ...body, `Source: ${place}`];
  return printable(sections.filter(Boolean).join('\n\n'));
}

function callUsage(entry: SkillEntry, params: Param[]): string[] {
  const rows = params.map((param) => [signatureOf(param), remarksOn(param)]);
  return [
    synopsisOf(entry, params),
    section('Arguments:', formatColumns(rows, { indent: '  ' })),
    section('Examples:', examplesOf(entry)),
  ];
}

function serviceUsage(entry: SkillEntry, params: Param[]): string[] {
  const rows = params.map((param) => [
    `${param.key} ${placeholderOf(param.shape)}`,
    remarksOn(param),
  ]);
  return [
    `Service. \`agent-apps serve\` ${startConditionOf(entry)}.`,
    section('Settings:', formatColumns(rows, { indent: '  ' })),
  ];
}

function startConditionOf(service: SkillEntry): string {
  if (service.declares('always')) return 'always starts it';
  const keys = new Set([service.name, ...textsOf([service.declares('started-by')].flat())]);
  return `starts it if the main skill has the metadata key ${[...keys].join(' or ')}`;
}

/** A section with no lines is empty. */
function section(title: string, lines: string[]): string {
  return lines.length > 0 ? [title, ...lines].join('\n') : '';
}

function synopsisOf({ name, role, isPortable, takesText }: SkillEntry, params: Param[]): string {
  if (role === 'middleware') return `Middleware. Switch it on with the metadata key ${name}.`;
  const requiredParams = params.filter(({ required }) => required);
  const words = ['Usage: agent-apps', name, ...requiredParams.map(signatureOf)];
  if (params.length > requiredParams.length) words.push('[options]');
  if (isPortable || takesText) words.push('[words…]');
  return words.join(' ');
}

function signatureOf({ flag, shape }: Param): string {
  if (shape.types.join() !== 'boolean') return `${flag} ${placeholderOf(shape)}`;
  const isOnByDefault = shape.keyword('default') === true;
  return isOnByDefault ? `${flag}, ${negated(flag)}` : flag;
}

function negated(flag: string): string {
  return flag.replace('--', '--no-');
}

function placeholderOf(shape: Shape): string {
  const { types, choices } = shape;
  if (choices.length > 0) return `<${choices.map((choice) => toText(choice)).join('|')}>`;
  return types.join() === 'array' ? `<${kindOf(shape.item(0))}>…` : `<${kindOf(shape)}>`;
}

function kindOf(shape: Shape): string {
  if (shape.allowsFormat('file')) return 'file';
  return shape.types.join('|') || 'value';
}

function remarksOn({ shape, required }: Param): string {
  const remarks = [shape.keyword('description')];
  if (required) remarks.push('(required)');
  const defaultValue = shape.keyword('default');
  if (defaultValue !== undefined) remarks.push(`(default: ${toJson(defaultValue)})`);
  return remarks.filter(Boolean).join(' ');
}

function examplesOf({ name, metadata }: SkillEntry): string[] {
  return [metadata.examples]
    .flat()
    .map((example) => own(example, 'args'))
    .filter(isMap)
    .slice(0, maxExamples)
    .map((args) => `  agent-apps ${name} ${asFlags(args)}`);
}

function asFlags(args: Data): string {
  const words = Object.entries(args).map(([name, value]) => {
    const flag = `--${kebabCase(name)}`;
    if (typeof value === 'boolean') return value ? flag : negated(flag);
    return `${flag} ${quoteWords([toText(value)])}`;
  });
  return words.join(' ');
}
