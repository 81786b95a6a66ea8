import { coerceDeep } from '../core/coerce.js';
import { type Data, freezeData, textsOf } from '../core/data.js';
import { messageOf } from '../core/errors.js';
import { type Fault, listFaults, type Validator } from '../core/faults.js';
import type { Env } from '../core/home.js';
import { parsePath, type Segment } from '../core/path-expression.js';
import { declaresSecrets } from '../core/secret-params.js';
import { Shape } from '../core/shape.js';
import type { SkillError } from '../core/skill-error.js';
import type { Catalog } from '../discovery/catalog.js';
import { invalidSkill, type SkillEntry } from '../discovery/entry.js';
import type { Logger } from '../log/logger.js';
import type { Direction, Validators } from '../schema/validators.js';
import { type Flattened, flatten } from './flatten.js';
import { expansionFaultIn, interpolate } from './interpolate.js';
import { authorityOf, type CallerLayer, collectLayers, type Sources } from './layers.js';
import { orderChain } from './order.js';
import { originOf } from './origins.js';
import { settingsOf, suspectKeys } from './settings.js';

/** Whether a call's result is the very text that its model writes, so that this may be streamed. */
export function leavesAnswerAlone({ chain }: Plan): boolean {
  return chain.every(({ entry }) => entry.promises('transparent'));
}

/** One middleware in a chain, with its argument. */
interface Link {
  entry: SkillEntry;
  options: unknown;
}

/**
 * All that can be worked out about a skill before it is called. It is made once, and shared by
 * every call.
 */
export interface Plan {
  entry: SkillEntry;
  config: Readonly<Data>;
  chain: Link[];
  cascade: Flattened;
}

interface PlannerSources extends Omit<Sources, 'settingsOf' | 'defaults'> {
  catalog: Catalog;
  env: Env;
  folders: Data;
  validators: Validators;
  logger: Logger;
  complete(entry: SkillEntry): Promise<SkillEntry>;
}

/** Turns a skill into its effective metadata and its chain. */
export class Planner {
  private readonly layerSources: Sources;
  /** The skills whose keys have been checked for slips. */
  private readonly checked = new WeakSet<SkillEntry>();
  private readonly paramsValidators = new WeakMap<Validator, Validator>();
  private middlewareNames: string[] | undefined;

  constructor(private readonly project: PlannerSources) {
    const defaults = defaultsIn(project.catalog);
    this.layerSources = { ...project, defaults, settingsOf: (entry) => this.settingsOf(entry) };
  }

  /** The effective metadata of a skill, or without one of the project. */
  async configure(
    entry: SkillEntry | undefined,
    isRoot: boolean,
    callerLayer?: CallerLayer,
  ): Promise<Omit<Plan, 'entry' | 'chain'>> {
    const { catalog, env, folders, logger } = this.project;
    const layers = await collectLayers(entry, isRoot, this.layerSources, callerLayer);
    const keys = layers.flatMap((layer) => Object.keys(layer.metadata));
    const middleware = await this.middlewareFor(keys);
    const cascade = flatten(layers, (key) => middleware.get(key) ?? catalog.middleware(key));

    function fail(path: Segment[], message: string): SkillError {
      const source = originOf(cascade, path) ?? entry?.source ?? '';
      const hint = 'Variables come from the environment and from .env in the project root.';
      return invalidSkill(source, String(path.at(-1)), message, hint);
    }

    const config = freezeData(interpolate(cascade.metadata, { env, folders, fail }));
    logger.secrets.learnSettings(config);
    // The search path is needed before any call, so it goes without a folder that lacks a variable.
    const pathsFault = entry?.role === 'main' && expansionFaultIn(config, 'paths');
    if (pathsFault) logger.warnOnce('runtime', `A folder is not searched. ${pathsFault.message}`);
    return { config, cascade };
  }

  async plan(entry: SkillEntry, isRoot: boolean, callerLayer?: CallerLayer): Promise<Plan> {
    freezeData(entry.metadata);
    const { config, cascade } = await this.configure(entry, isRoot, callerLayer);
    this.project.logger.secrets.learnParams(entry, config.params);
    // A setting that lacks a variable throws when it is read, so only middleware's keys are read.
    const keys = Object.keys(config).filter((key) => cascade.metadata[key] !== false);
    const middleware = await this.middlewareFor(keys);
    for (const [key, skill] of middleware) {
      if (config[key] === false || !this.isNeeded(skill)) middleware.delete(key);
    }
    const chain = orderChain([...middleware.keys()], cascade.annotations.order).map((key) => {
      const skill = middleware.get(key) as SkillEntry;
      skill.assertUsable();
      return { entry: skill, options: this.optionsFor(skill, config[key], cascade) };
    });
    return { entry, config, chain, cascade };
  }

  /** The main skills from which a skill takes settings, nearest first. */
  async authorityOf(entry: SkillEntry): Promise<SkillEntry[]> {
    const { main } = this.project;
    const { authorities, reach } = await authorityOf(entry, this.layerSources);
    const nearestFirst = authorities.toReversed();
    if (main && reach !== 'floor' && main.source !== entry.source) nearestFirst.push(main);
    return nearestFirst;
  }

  /** The validator of a schema that a skill declares under `key`. */
  validator(schema: unknown, key: string, source: string): Validator {
    const direction: Direction = key === 'returns' ? 'output' : 'input';
    try {
      const validate = this.project.validators.for(schema, direction);
      return key === 'params' ? this.learningSecrets(validate, schema) : validate;
    } catch (error) {
      throw invalidSkill(source, key, `${key} is not a valid JSON Schema: ${messageOf(error)}`);
    }
  }

  /** Secret arguments are noted before anything, such as a fault in them, can show them. */
  private learningSecrets(validate: Validator, params: unknown): Validator {
    const cached = this.paramsValidators.get(validate);
    if (cached) return cached;
    const { secrets } = this.project.logger;
    const learning = ((args: unknown) => {
      const result = validate(args);
      secrets.learnDeclared(params, result.value);
      return result;
    }) as Validator;
    const chosen = declaresSecrets(params) ? learning : validate;
    this.paramsValidators.set(validate, chosen);
    return chosen;
  }

  /** A middleware can ask to be left out unless a variable is set, or the main skill has a key. */
  private isNeeded(middleware: SkillEntry): boolean {
    const { env, main } = this.project;
    const variables = textsOf(middleware.declares('needs-env'));
    const keys = textsOf(middleware.declares('needs-key'));
    if (variables.length + keys.length === 0) return true;
    return variables.some((name) => env[name]) || keys.some((key) => main?.metadata[key]);
  }

  /** The middleware that these keys name, by key. */
  private async middlewareFor(keys: string[]): Promise<Map<string, SkillEntry>> {
    const middleware = new Map<string, SkillEntry>();
    for (const key of keys) {
      for (const listed of this.project.catalog.possibleMiddleware(key)) {
        const skill = listed.header.computed ? await this.project.complete(listed) : listed;
        if (skill.role !== 'middleware') continue;
        middleware.set(key, skill);
        break;
      }
    }
    return middleware;
  }

  /**
   * A key's value as its middleware gets it: checked against the middleware's `params`, with their
   * defaults.
   */
  private optionsFor(skill: SkillEntry, value: unknown, cascade: Flattened): unknown {
    const isOnlySwitchedOn = value === null || value === true;
    // Built-in middleware needs no defaults from its schema, which spares most calls a validator.
    if (isOnlySwitchedOn && (!skill.params || skill.isBuiltIn)) return Object.freeze({});
    if (!skill.params) return value;

    const validate = this.validator(skill.params, 'params', skill.source);
    let result = validate<unknown>(isOnlySwitchedOn ? {} : value);
    // Variables and flags give text, which may only need converting.
    if (result.faults) result = validate(coerceDeep(result.value, Shape.of(skill.params)));
    const { value: options, faults } = result;
    if (!faults) return freezeData(options);
    // A middleware whose option is not a map, such as a duration, may still be just switched on.
    if (isOnlySwitchedOn && faults.every(({ path }) => path === '')) return freezeData(options);
    throw invalidSetting(skill, faults, cascade);
  }

  private settingsOf(entry: SkillEntry): Data {
    const { catalog } = this.project;
    this.warnOfSlips(entry);
    return settingsOf(entry, catalog, (key, value) => {
      const skill = catalog.middleware(key);
      if (!skill?.params || value === null || typeof value === 'boolean') return true;
      const validate = this.validator(skill.params, 'params', skill.source);
      return !validate(value).faults;
    });
  }

  private warnOfSlips(entry: SkillEntry): void {
    if (entry.isBuiltIn || this.checked.has(entry)) return;
    this.checked.add(entry);
    const { catalog, logger } = this.project;
    const { doubt } = entry.header;
    if (doubt) logger.warnOnce('runtime', `${entry.source}: ${doubt}`);
    this.middlewareNames ??= catalog.withRole('middleware').map(({ name }) => name);
    for (const { message } of suspectKeys(entry, this.middlewareNames, this.project)) {
      logger.warnOnce('runtime', `${entry.source}: ${message}`);
    }
  }
}

/** The skill named `default`, and then those of the owner's and the library's that it shadows. */
function defaultsIn(catalog: Catalog): SkillEntry[] {
  const first = catalog.find('default') as SkillEntry;
  // Only other people's folders come after the library, and asking would have them scanned.
  if (first.origin === 'library') return [first];
  const defaults = [first, ...catalog.shadowedBy(first).filter((entry) => !entry.isForeign)];
  // A wrapper with no settings of its own is not meant as an empty pipeline.
  return defaults.filter(({ wrapped, metadata }) => !wrapped || Object.keys(metadata).length > 0);
}

/** The error for a middleware's options, at the file that set the first wrong one. */
function invalidSetting(
  { name, source }: SkillEntry,
  faults: Fault[],
  cascade: Flattened,
): SkillError {
  const firstPath = [name, ...parsePath(faults[0]?.path ?? '')];
  const origin = originOf(cascade, firstPath) ?? originOf(cascade, [name]) ?? source;
  const withFullPaths = faults.map(({ path, message }) => ({
    path: path ? `${name}.${path}` : name,
    message,
  }));
  return invalidSkill(
    origin,
    name,
    `The setting ${name} is not valid:\n${listFaults(withFullPaths)}`,
  );
}
