import { isNode, LineCounter, parseDocument } from 'yaml';
import type { Faults, Position } from '../shared/faults.js';

export interface Yaml {
  value: unknown;
  /** Where the value at a path is, or else the nearest above it that is there. */
  at(...path: string[]): Position;
}

export function readYaml(text: string, faults: Faults): Yaml {
  const lineCounter = new LineCounter();
  const positionOf = (offset = 0): Position => {
    const { line, col } = lineCounter.linePos(offset);
    return { line: line || 1, column: col || 1 };
  };
  const parse = (yaml: string): ReturnType<typeof parseDocument> => {
    lineCounter.lineStarts = [];
    return parseDocument(yaml, { lineCounter, prettyErrors: false, merge: true });
  };
  try {
    let document = parse(text);
    // YAML forbids tabs as indentation, and editors insert them all the same.
    if (document.errors.length > 0 && /^ *\t/m.test(text)) document = parse(expandTabs(text));
    for (const { pos, message } of document.errors) {
      faults.error(positionOf(pos[0]), 'syntax', message);
    }
    const at = (...path: string[]): Position => {
      const node = document.getIn(path, true);
      if (isNode(node)) return positionOf(node.range?.[0]);
      return path.length === 0 ? positionOf(0) : at(...path.slice(0, -1));
    };
    return { value: document.errors.length > 0 ? undefined : document.toJS(), at };
  } catch (error) {
    faults.error({ line: 1, column: 1 }, 'syntax', (error as Error).message);
    return { value: undefined, at: () => ({ line: 1, column: 1 }) };
  }
}

function expandTabs(text: string): string {
  return text.replace(/^[ \t]+/gm, (indent) => indent.replaceAll('\t', ' '.repeat(8)));
}
