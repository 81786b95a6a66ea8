import type { ExportDefaultDeclaration, Program } from 'acorn';
import { messageOf } from '#core/errors';
import { keyOf, parseJavaScript } from '#kernel/modules/syntax';

/** A module that is not fit to be a delegate. The message says why. */
export class UnfitModule extends Error {}

export function parseDelegate(code: string): Program {
  try {
    return parseJavaScript(code);
  } catch (error) {
    throw new UnfitModule(`it is not valid JavaScript: ${messageOf(error)}`);
  }
}

/** A piece of the code, and the text that takes its place. */
interface Edit {
  start: number;
  end: number;
  text: string;
}

/**
 * Turns a module into the body of a function that returns its default export. The sandbox compiles
 * that once and calls it for each run, so that the module's variables always start afresh.
 */
export function toSandboxCode(code: string): string {
  const edits: Edit[] = [];
  let defaultName: string | undefined;
  for (const node of parseDelegate(code).body) {
    const isReExport = 'source' in node && node.source;
    if (node.type === 'ImportDeclaration' || isReExport) {
      throw new UnfitModule('it imports, and a delegate can import nothing');
    }
    if (node.type === 'ExportNamedDeclaration') {
      const asDefault = node.specifiers.find(({ exported }) => keyOf(exported) === 'default');
      if (asDefault) defaultName = keyOf(asDefault.local);
      edits.push({ start: node.start, end: node.declaration?.start ?? node.end, text: ';' });
    } else if (node.type === 'ExportDefaultDeclaration') {
      const { name, text } = declarationOf(node, code);
      defaultName = name;
      edits.push({ start: node.start, end: node.end, text });
    }
  }
  if (!defaultName) throw new UnfitModule('it has no default export');
  const body = applyEdits(code, edits).replace(/^#!/, '//');
  return `${body}\n;return ${defaultName};`;
}

/** A default export as a plain declaration, and the name that it declares. */
function declarationOf(
  { declaration, end }: ExportDefaultDeclaration,
  code: string,
): { name: string; text: string } {
  if (declaration.type === 'FunctionDeclaration' && declaration.id) {
    return { name: declaration.id.name, text: code.slice(declaration.start, end) };
  }
  const expression = code.slice(declaration.start, declaration.end);
  return { name: '__default', text: `const __default = (${expression});` };
}

/** The last edit is made first, so that the offsets of the others still hold. */
function applyEdits(code: string, edits: Edit[]): string {
  let edited = code;
  for (const { start, end, text } of edits.toReversed()) {
    edited = edited.slice(0, start) + text + edited.slice(end);
  }
  return edited;
}
