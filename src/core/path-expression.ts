import { type Data, isUnsafeKey, own } from './data.js';
import { SkillError } from './skill-error.js';

export type Segment = string | number;

const segmentPattern = /(?:^|(?<!^)\.)([^.[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]|\['([^']*)'\]/y;

/** `a[0].b` as `['a', 0, 'b']`. A key with a dot in it is written `a["x.y"]`. */
export function parsePath(path: string): Segment[] {
  const segments: Segment[] = [];
  segmentPattern.lastIndex = 0;
  while (segmentPattern.lastIndex < path.length) {
    const match = segmentPattern.exec(path);
    if (!match) {
      const hint = 'Write a.b or a[0].b.';
      throw new SkillError('INVALID_ARGS', `"${path}" is not a path`, { hint });
    }
    const [, key, index, doubleQuoted, singleQuoted] = match;
    if (index) segments.push(Number(index));
    else segments.push(key ?? doubleQuoted ?? singleQuoted ?? '');
  }
  return segments;
}

export function formatPath(segments: readonly Segment[]): string {
  const written = segments.map((segment) => {
    if (typeof segment === 'number') return `[${segment}]`;
    return /^[^.[\]]+$/.test(segment) ? `.${segment}` : `["${segment}"]`;
  });
  return written.join('').replace(/^\./, '');
}

export function isJsonPath(path: string): boolean {
  return /^\$($|[.[])/.test(path);
}

export function valueAt(data: unknown, segments: readonly Segment[]): unknown {
  return segments.reduce(own, data);
}

/** Sets a value, making maps and lists on the way and replacing whatever else is in it. */
export function writePath(data: Data, segments: readonly Segment[], value: unknown): void {
  const refuse = (why: string): SkillError =>
    new SkillError('INVALID_ARGS', `Cannot set "${formatPath(segments)}": ${why}`);
  if (segments.length === 0) throw refuse('the path is empty');
  if (segments.some(isUnsafeKey)) throw refuse('__proto__ and constructor are not allowed as keys');
  let holder = data;
  for (const [index, segment] of segments.entries()) {
    // This is false for a key that is no number, as well as for one that would leave a gap.
    const fitsList = !Array.isArray(holder) || Number(segment) <= holder.length;
    if (!fitsList) throw refuse(`the list has ${holder.length} items`);
    const next = segments[index + 1];
    const present = own(holder, segment);
    if (next === undefined) {
      holder[segment] = value;
    } else if (typeof present !== 'object' || present === null) {
      holder[segment] = typeof next === 'number' ? [] : {};
    }
    holder = holder[segment] as Data;
  }
}
