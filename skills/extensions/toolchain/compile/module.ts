import type { AnyNode, Program } from 'acorn';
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

/**
 * A module as the body of a function that returns its default export. The sandbox compiles that once, and calls it for
 * each run, so that the module's variables always start afresh.
 */
export function toSandboxCode(code: string): string {
  const edits: [from: number, to: number, text: string][] = [];
  let exported: string | undefined;
  for (const node of parseDelegate(code).body) {
    if (node.type === 'ImportDeclaration' || ('source' in node && node.source))
      throw new UnfitModule('it imports, and a delegate can import nothing');
    if (node.type === 'ExportNamedDeclaration') {
      const asDefault = node.specifiers.find(
        (specifier) => keyOf(specifier.exported) === 'default',
      );
      exported = asDefault ? keyOf(asDefault.local) : exported;
      edits.push([node.start, node.declaration?.start ?? node.end, ';']);
    } else if (node.type === 'ExportDefaultDeclaration') {
      const name = nameOf(node.declaration);
      exported = name ?? '__default';
      edits.push([
        node.start,
        node.end,
        name
          ? code.slice(node.declaration.start, node.end)
          : `const __default = (${code.slice(node.declaration.start, node.declaration.end)});`,
      ]);
    }
  }
  if (!exported) throw new UnfitModule('it has no default export');
  const body = edits.reduceRight(
    (text, [from, to, replacement]) => text.slice(0, from) + replacement + text.slice(to),
    code,
  );
  return `${body.replace(/^#!/, '//')}\n;return ${exported};`;
}

function nameOf(node: AnyNode): string | undefined {
  return node.type === 'FunctionDeclaration' ? node.id?.name : undefined;
}
