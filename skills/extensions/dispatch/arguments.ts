import { coerce } from '#core/coerce';
import type { Data } from '#core/data';
import { Shape } from '#core/shape';
import type { SkillEntry } from '#kernel/discovery/entry';

/**
 * The fields of a chat message or a mail that a skill declares, or all of them if it declares none.
 * A skill with no param named `text` gets the text as its first required one, as it would on the
 * command line.
 */
export function argumentsOfMessage(entry: SkillEntry, fields: Data & { text: string }): Data {
  const shape = Shape.of(entry.params);
  const names = shape.propertyNames;
  if (names.length === 0) {
    if (entry.isPortable) return { arguments: fields.text };
    return shape.closed ? {} : fields;
  }
  const args = Object.fromEntries(Object.entries(fields).filter(([name]) => names.includes(name)));
  if (names.includes('text')) return args;
  const textParam = shape.required.find((name) => !Object.hasOwn(args, name));
  if (textParam === undefined) return args;
  return { ...args, [textParam]: coerce(fields.text, shape.property(textParam)) };
}
