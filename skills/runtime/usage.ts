import { toText } from 'agent-apps';
import { isMap, own, toJson } from '#core/data';
import { showPath } from '#core/files';
import { Shape } from '#core/shape';
import { kebabCase, quoteWords } from '#core/text';
import { formatColumns } from '#kernel/cli/table';
import type { SkillEntry } from '#kernel/discovery/entry';
import { printable } from '#kernel/log/output';

export interface Param {
  /** As it is typed: `--address.city`. */
  flag: string;
  shape: Shape;
  required: boolean;
}

/** A schema's params as flags. The properties of a map are flags too. */
export function paramsOf(shape: Shape, prefix = '--', depth = 0): Param[] {
  return shape.propertyNames.flatMap((name) => {
    const param = {
      flag: prefix + kebabCase(name),
      shape: shape.property(name),
      required: depth === 0 && shape.required.includes(name),
    };
    return [param, ...(depth < 2 ? paramsOf(param.shape, `${param.flag}.`, depth + 1) : [])];
  });
}

/** How to call a skill, made from its schema. */
export function usageOf(entry: SkillEntry, cwd: string): string {
  const { name, description, source } = entry.skill;
  const params = paramsOf(Shape.of(entry.params));
  const needed = params.filter(({ required }) => required).map(signatureOf);
  const rest = [params.length > needed.length && '[options]', entry.isPortable && '[words…]'];
  const rows = params.map((param) => [signatureOf(param), remarksOn(param)]);
  const examples = [entry.metadata.examples]
    .flat()
    .map((example) => own(example, 'args'))
    .filter(isMap)
    .slice(0, 3);
  const sections = [
    [name, description].filter(Boolean).join(': '),
    entry.role === 'middleware'
      ? `Middleware. Switch it on with the metadata key ${name}.`
      : ['Usage: agent-apps', name, ...needed, ...rest].filter(Boolean).join(' '),
    rows.length > 0 && ['Arguments:', ...formatColumns(rows, { indent: '  ' })].join('\n'),
    examples.length > 0 &&
      ['Examples:', ...examples.map((args) => `  agent-apps ${name} ${commandLine(args)}`)].join(
        '\n',
      ),
    `Source: ${entry.origin === 'library' ? 'built in' : showPath(source, cwd)}`,
  ];
  return printable(sections.filter(Boolean).join('\n\n'));
}

function signatureOf({ flag, shape }: Param): string {
  const { types, choices } = shape;
  if (types.join() === 'boolean')
    return shape.keyword('default') === true ? `${flag}, --no-${flag.slice(2)}` : flag;
  if (choices.length > 0) return `${flag} <${choices.map((choice) => toText(choice)).join('|')}>`;
  if (types.join() === 'array') return `${flag} <${shape.item(0).types.join('|') || 'value'}>…`;
  return `${flag} <${types.join('|') || 'value'}>`;
}

function remarksOn({ shape, required }: Param): string {
  const usual = shape.keyword('default');
  const remarks = [
    shape.keyword('description'),
    required && '(required)',
    usual !== undefined && `(default: ${toJson(usual)})`,
  ];
  return remarks.filter(Boolean).join(' ');
}

function commandLine(args: Record<string, unknown>): string {
  const words = Object.entries(args).map(([name, value]) => {
    if (typeof value === 'boolean') return `--${value ? '' : 'no-'}${kebabCase(name)}`;
    return `--${kebabCase(name)} ${quoteWords([toText(value)])}`;
  });
  return words.join(' ');
}
