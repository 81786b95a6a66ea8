import type { AnyNode, Program } from 'acorn';
import type { Loader, Message } from 'esbuild';
import { lazy } from './lazy.js';

/** A module that does not parse. */
export class ModuleSyntaxError extends Error {
  constructor(
    message: string,
    readonly line: number,
  ) {
    super(message);
  }

  /** Takes the first fault from what esbuild threw. Anything else is thrown on. */
  static from(thrown: unknown): ModuleSyntaxError {
    const [first] = (thrown as { errors?: Message[] }).errors ?? [];
    if (!first) throw thrown;
    return new ModuleSyntaxError(`syntax error: ${first.text}`, first.location?.line ?? 1);
  }
}

export function loaderFor(file: string): Loader {
  return /\.[cm]?ts$/i.test(file) ? 'ts' : 'js';
}

export function parseJavaScript(text: string): Program {
  return lazy('acorn').parse(text, { ecmaVersion: 'latest', sourceType: 'module' });
}

/** The syntax tree of a JavaScript or TypeScript module, without its types. */
export function parseModule(text: string, file: string): Program {
  try {
    return parseJavaScript(text);
  } catch {
    // Either there are types to strip, or there is a fault, which esbuild explains better.
  }
  const script = stripTypes(text, file);
  try {
    return parseJavaScript(script);
  } catch (error) {
    throw new ModuleSyntaxError(`syntax error: ${(error as Error).message}`, 1);
  }
}

function stripTypes(text: string, file: string): string {
  try {
    const { transformSync } = lazy('esbuild');
    return transformSync(text, { loader: loaderFor(file), target: 'es2022', logLevel: 'silent' })
      .code;
  } catch (error) {
    throw ModuleSyntaxError.from(error);
  }
}

/** The name that a node spells, as a key or in an import or export. */
export function keyOf(node: AnyNode): string | undefined {
  if (node.type === 'Identifier') return node.name;
  return node.type === 'Literal' ? String(node.value) : undefined;
}
