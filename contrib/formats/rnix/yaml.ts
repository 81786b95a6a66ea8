import { isNode, LineCounter, parseDocument } from 'yaml';
import type { Faults, Position } from '../shared/faults.js';

export interface Yaml {
  value: unknown;
  /** Where the value at a path is, or else the nearest above it that is there. */
  at(...path: string[]): Position;
}

export function readYaml(text: string, faults: Faults): Yaml {
  const lineCounter = new LineCounter();
  const positionOf = (offset = 0): Position => ({
    line: lineCounter.linePos(offset).line || 1,
    column: lineCounter.linePos(offset).col || 1,
  });
  const parse = (given: string): ReturnType<typeof parseDocument> => {
    lineCounter.lineStarts = [];
    return parseDocument(given, { lineCounter, prettyErrors: false, merge: true });
  };
  try {
    const first = parse(text);
    // YAML forbids tabs as indentation, and editors insert them all the same.
    const document =
      first.errors.length > 0 && /^ *\t/m.test(text)
        ? parse(text.replace(/^[ \t]+/gm, (indent) => indent.replaceAll('\t', ' '.repeat(8))))
        : first;
    for (const { pos, message } of document.errors)
      faults.error(positionOf(pos[0]), 'syntax', message);
    const at = (...path: string[]): Position => {
      const node = document.getIn(path, true);
      return isNode(node) || path.length === 0
        ? positionOf(isNode(node) ? node.range?.[0] : 0)
        : at(...path.slice(0, -1));
    };
    return { value: document.errors.length > 0 ? undefined : document.toJS(), at };
  } catch (error) {
    faults.error({ line: 1, column: 1 }, 'syntax', (error as Error).message);
    return { value: undefined, at: () => ({ line: 1, column: 1 }) };
  }
}
