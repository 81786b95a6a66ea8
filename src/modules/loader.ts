import fs from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Cache } from '../core/cache.js';
import type { Data } from '../core/data.js';
import { messageOf } from '../core/errors.js';
import { stampOf, statOf } from '../core/files.js';
import { SkillError } from '../core/skill-error.js';
import { decodeSource, type OnDoubt } from '../core/text.js';
import { runCommonJs } from './commonjs.js';
import { importOwn } from './lazy.js';
import { isCommonJs, markNamespace, resolveLocal } from './resolve.js';
import { ModuleSyntaxError } from './syntax.js';
import { type Factory, type Linker, type Transformed, transformModule } from './transform.js';

interface Loaded {
  file: string;
  text: string;
  /** While it holds, the file need not be read again. */
  stamp: number;
  /** An inline ref has no file to go stale. */
  inline: boolean;
  namespace: Data;
  imports: Set<Loaded>;
  done: Promise<void>;
  /**
   * A module that failed is forgotten, since the fault may be mended without its own text changing.
   */
  failed?: boolean;
  sourceMap?: string;
}

/**
 * Runs skill modules and the files that they import by path. Node's own loader cannot do this job:
 * it obeys the nearest `package.json`, finds `agent-apps` only when it is installed nearby, never
 * forgets a module, and takes 30 ms to start its hooks. Packages are still imported by Node.
 */
export class ModuleLoader {
  private readonly modules = new Map<string, Loaded>();

  /**
   * `api` is what `import … from 'agent-apps'` gives, whichever copy of the package is nearest to
   * the skill. Without it, nothing is loaded.
   */
  constructor(
    private readonly cache: Cache,
    private readonly api: object | undefined,
    readonly onDoubt: OnDoubt,
  ) {}

  /**
   * The exports of a file, given by its real path. With `inlineText`, that text is loaded as if it
   * were the file.
   */
  async load(file: string, inlineText?: string): Promise<Data> {
    if (!this.api) {
      const message = 'Its frontmatter must be a literal here';
      throw new SkillError('INVALID_SKILL', message, { where: file });
    }
    const module = this.start(file, inlineText);
    await module.done;
    return module.namespace;
  }

  /**
   * Forgets the modules whose text has changed, and those that import them. True if there were any.
   */
  dropChanged(): boolean {
    const changed = [...this.modules.values()].filter(isStale);
    for (const [key, module] of this.modules) {
      if (changed.some((stale) => reaches(module, stale))) this.modules.delete(key);
    }
    return changed.length > 0;
  }

  /** The texts of a file that has been loaded, and of all that it has imported by path. */
  textsBehind(file: string): string[] {
    const module = this.modules.get(file);
    return module ? [...closureOf(module)].map(({ text }) => text) : [];
  }

  /** The source map of a file that has been loaded. */
  sourceMapOf(file: string): string | undefined {
    return this.modules.get(file)?.sourceMap;
  }

  private start(file: string, inlineText?: string): Loaded {
    const key = inlineText === undefined ? file : `${file}\n${inlineText}`;
    const started = this.modules.get(key);
    if (started) return started;
    const stamp = stampOf(statOf(file));
    const text = inlineText ?? this.read(file);
    const inline = inlineText !== undefined;
    const module: Loaded = {
      file,
      text,
      stamp,
      inline,
      namespace: {},
      imports: new Set(),
      done: Promise.resolve(),
    };
    this.modules.set(key, module);
    module.done = this.evaluate(module, key);
    module.done.catch(() => {
      module.failed = true;
    });
    return module;
  }

  private read(file: string): string {
    return decodeSource(fs.readFileSync(file), (doubt) => this.onDoubt(file, doubt));
  }

  private async evaluate(module: Loaded, key: string): Promise<void> {
    if (module.file.endsWith('.json')) {
      const value = JSON.parse(module.text);
      module.namespace = { ...value, default: value };
      return;
    }
    const transformed = await this.transform(module, key);
    module.sourceMap = transformed.sourceMap;
    const factory = compile(transformed.code, module.file);
    const load = (specifier: string, options?: ImportCallOptions): Promise<object> =>
      this.import(String(specifier), module, () => factory.importNatively(specifier, options));
    const linker: Linker = {
      meta: importMeta(module.file),
      imports: [],
      async link(namespace) {
        module.namespace = namespace as Data;
        for (const specifier of transformed.imports) linker.imports.push(await load(specifier));
        assertExported(transformed, linker.imports, module.file);
      },
    };
    await factory.run(linker, load);
  }

  private async transform({ file, text }: Loaded, key: string): Promise<Transformed> {
    const cached = this.cache.read<Transformed & { text: string }>('modules', key);
    if (cached?.text === text) return cached;
    if (isCommonJs(text)) {
      const message = 'A skill is an ES module with a default export, not CommonJS';
      const hint = 'Write: export default async function (ctx, args) { … }';
      throw new SkillError('INVALID_SKILL', message, { where: `${file}:1`, hint });
    }
    try {
      const transformed = await transformModule(text, file);
      this.cache.write('modules', key, { ...transformed, text });
      return transformed;
    } catch (error) {
      if (!(error instanceof ModuleSyntaxError)) throw error;
      throw new SkillError('INVALID_SKILL', error.message, { where: `${file}:${error.line}` });
    }
  }

  private async import(
    specifier: string,
    importer: Loaded,
    importNatively: () => Promise<object>,
  ): Promise<object> {
    if (specifier === 'agent-apps') return markNamespace(this.api as object);
    if (specifier === 'agent-apps/testing') return markNamespace(await importOwn('./testing.js'));
    if (isBuiltin(specifier)) {
      const builtin = process.getBuiltinModule(specifier) as object;
      return markNamespace(builtin, builtin);
    }
    const file = resolveLocal(specifier, importer.file);
    if (!file || !this.handles(file)) return markNamespace(await importNatively());
    const module = this.start(file);
    importer.imports.add(module);
    // In a cycle, the other module is waiting for this one.
    if (!reaches(module, importer)) await module.done;
    return markNamespace(module.namespace);
  }

  private handles(file: string): boolean {
    if (this.modules.has(file) || /\.(m?ts|mjs|json)$/.test(file)) return true;
    return file.endsWith('.js') && !isCommonJs(fs.readFileSync(file, 'utf8'));
  }
}

/**
 * Throws if a module imports a name that is not exported. `namespaces` are in the order of
 * `imports`.
 */
function assertExported({ imports, names }: Transformed, namespaces: object[], file: string): void {
  for (const [specifier, name] of names) {
    const namespace = namespaces[imports.indexOf(specifier)] ?? {};
    if (Object.hasOwn(namespace, name)) continue;
    throw new SkillError('INVALID_SKILL', `${specifier} does not export ${name}`, { where: file });
  }
}

/** A module, and all that it imports at any depth. */
function closureOf(from: Loaded): Set<Loaded> {
  const closure = new Set([from]);
  // A loop over a set also visits what is added to it on the way.
  for (const module of closure) {
    for (const imported of module.imports) closure.add(imported);
  }
  return closure;
}

function reaches(from: Loaded, to: Loaded): boolean {
  return closureOf(from).has(to);
}

function isStale(module: Loaded): boolean {
  if (module.failed) return true;
  if (module.inline) return false;
  const stamp = stampOf(statOf(module.file));
  if (stamp === module.stamp) return false;
  module.stamp = stamp;
  try {
    return decodeSource(fs.readFileSync(module.file)) !== module.text;
  } catch {
    return true;
  }
}

function compile(code: string, file: string): Factory {
  try {
    return runCommonJs(code, file);
  } catch (cause) {
    const message = `syntax error: ${messageOf(cause)}`;
    throw new SkillError('INVALID_SKILL', message, { where: file, cause });
  }
}

function importMeta(file: string): object {
  const url = pathToFileURL(file).href;
  const resolve = (specifier: string): string => {
    if (isBuiltin(specifier)) return specifier.replace(/^(node:)?/, 'node:');
    if (/^(\.|\/|\w+:)/.test(specifier)) return new URL(specifier, url).href;
    return pathToFileURL(createRequire(file).resolve(specifier)).href;
  };
  return { url, filename: file, dirname: dirname(file), resolve };
}
