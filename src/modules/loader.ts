import fs from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Cache } from '../core/cache.js';
import type { Data } from '../core/data.js';
import { messageOf } from '../core/errors.js';
import { stampOf, statOf } from '../core/files.js';
import { SkillError } from '../core/skill-error.js';
import { decodeSource } from '../core/text.js';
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
  /** What made it fail may be mended without its own text changing. */
  failed?: boolean;
  sourceMap?: string;
}

/**
 * Runs skill modules and the files that they import by path. Node's own loader cannot do this job: it obeys the nearest
 * `package.json`, finds `agent-apps` only when it is installed nearby, never forgets a module, and takes 30 ms to start
 * its hooks. Packages are still imported by Node.
 */
export class ModuleLoader {
  private readonly modules = new Map<string, Loaded>();

  /** `api` is what `import … from 'agent-apps'` gives, whichever copy of the package is nearest to the skill. Without it, nothing is loaded. */
  constructor(
    private readonly cache: Cache,
    private readonly api: object | undefined,
  ) {}

  /** The exports of a file, given by its real path. With `inlineText`, that text is loaded as if it were the file. */
  async load(file: string, inlineText?: string): Promise<Data> {
    if (!this.api)
      throw new SkillError('INVALID_SKILL', 'Its frontmatter must be a literal here', {
        where: file,
      });
    const module = this.start(file, inlineText);
    await module.done;
    return module.namespace;
  }

  /** Forgets the modules whose text has changed, and those that import them. True if there were any. */
  dropChanged(): boolean {
    const all = [...this.modules];
    const changed = all
      .map(([, module]) => module)
      .filter((module) => module.failed || (!module.inline && hasChanged(module)));
    for (const [key, module] of all)
      if (changed.some((other) => reaches(module, other))) this.modules.delete(key);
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
    const known = this.modules.get(key);
    if (known) return known;
    const stamp = stampOf(statOf(file));
    const text = inlineText ?? decodeSource(fs.readFileSync(file));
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
    module.done.catch(() => Object.assign(module, { failed: true }));
    return module;
  }

  private async evaluate(module: Loaded, key: string): Promise<void> {
    if (module.file.endsWith('.json')) {
      const value = JSON.parse(module.text);
      module.namespace = { ...value, default: value };
      return;
    }
    const { code, imports, names, sourceMap } = await this.transform(module, key);
    module.sourceMap = sourceMap;
    const factory = compile(code, module.file);
    const load = (specifier: string, options?: ImportCallOptions): Promise<object> =>
      this.import(String(specifier), module, () => factory.importNatively(specifier, options));
    const linker: Linker = {
      meta: importMeta(module.file),
      imports: [],
      async link(namespace) {
        module.namespace = namespace as Data;
        for (const specifier of imports) linker.imports.push(await load(specifier));
        const missing = names.find(
          ([specifier, name]) =>
            !Object.hasOwn(linker.imports[imports.indexOf(specifier)] ?? {}, name),
        );
        if (missing)
          throw new SkillError('INVALID_SKILL', `${missing[0]} does not export ${missing[1]}`, {
            where: module.file,
          });
      },
    };
    await factory.run(linker, load);
  }

  private async transform({ file, text }: Loaded, key: string): Promise<Transformed> {
    const known = this.cache.read<Transformed & { text: string }>('modules', key);
    if (known?.text === text) return known;
    if (isCommonJs(text)) {
      const hint = 'Write: export default async function (ctx, args) { … }';
      throw new SkillError(
        'INVALID_SKILL',
        'A skill is an ES module with a default export, not CommonJS',
        {
          where: `${file}:1`,
          hint,
        },
      );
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

function closureOf(from: Loaded): Set<Loaded> {
  const seen = new Set([from]);
  for (const module of seen) for (const imported of module.imports) seen.add(imported);
  return seen;
}

function reaches(from: Loaded, to: Loaded): boolean {
  return closureOf(from).has(to);
}

function hasChanged(module: Loaded): boolean {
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
    throw new SkillError('INVALID_SKILL', `syntax error: ${messageOf(cause)}`, {
      where: file,
      cause,
    });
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
