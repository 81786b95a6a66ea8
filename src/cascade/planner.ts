import { coerceDeep } from '../core/coerce.js';
import { type Data, freezeData, textsOf } from '../core/data.js';
import { messageOf } from '../core/errors.js';
import { listFaults, type Validator } from '../core/faults.js';
import type { Env } from '../core/home.js';
import { parsePath, type Segment } from '../core/path-expression.js';
import { Shape } from '../core/shape.js';
import type { Catalog } from '../discovery/catalog.js';
import { invalidSkill, type SkillEntry } from '../discovery/entry.js';
import type { Logger } from '../log/logger.js';
import type { Direction, Validators } from '../schema/validators.js';
import { type Flattened, flatten } from './flatten.js';
import { interpolate } from './interpolate.js';
import { authorityOf, collectLayers, type Level, type Sources } from './layers.js';
import { orderChain } from './order.js';
import { originOf } from './origins.js';
import { settingsOf, suspectKeys } from './settings.js';

/** Whether a call's result is the very text that its model writes, so that this may be streamed. */
export function leavesAnswerAlone({ chain }: Plan): boolean {
  return chain.every(({ entry }) => entry.promises('transparent'));
}

/** One middleware in a chain, with its argument. */
export interface Link {
  entry: SkillEntry;
  options: unknown;
}

/** All that can be worked out about a skill before it is called. It is made once, and shared by every call. */
export interface Plan {
  entry: SkillEntry;
  config: Readonly<Data>;
  chain: Link[];
  cascade: Flattened;
}

export interface PlannerSources extends Omit<Sources, 'settingsOf' | 'defaults'> {
  catalog: Catalog;
  env: Env;
  folders: Data;
  validators: Validators;
  logger: Logger;
  complete(entry: SkillEntry): Promise<SkillEntry>;
}

/** Turns a skill into its effective metadata and its chain. */
export class Planner {
  private readonly sources: Sources;
  private readonly checked = new WeakSet<SkillEntry>();
  private middlewareNames: string[] | undefined;

  constructor(private readonly given: PlannerSources) {
    const first = given.catalog.find('default') as SkillEntry;
    const defaults =
      first.origin === 'library'
        ? [first]
        : [first, ...given.catalog.shadowedBy(first).filter((entry) => !entry.isForeign)];
    this.sources = { ...given, defaults, settingsOf: (entry) => this.settingsOf(entry) };
  }

  /** The effective metadata of a skill, or without one of the project. */
  async configure(
    entry: SkillEntry | undefined,
    direct: boolean,
    level?: Level,
  ): Promise<Omit<Plan, 'entry' | 'chain'>> {
    const { catalog, env, folders, logger } = this.given;
    const layers = await collectLayers(entry, direct, this.sources, level);
    const middleware = await this.middlewareFor(
      layers.flatMap((layer) => Object.keys(layer.metadata)),
    );
    const cascade = flatten(layers, (key) => middleware.get(key) ?? catalog.middleware(key));
    const fail = (path: Segment[], message: string): ReturnType<typeof invalidSkill> =>
      invalidSkill(
        originOf(cascade, path) ?? entry?.source ?? '',
        String(path.at(-1)),
        message,
        'Variables come from the environment and from .env in the project root.',
      );
    const config = freezeData(interpolate(cascade.metadata, { env, folders, fail }));
    logger.secrets.learnSettings(config);
    return { config, cascade };
  }

  async plan(entry: SkillEntry, direct: boolean, level?: Level): Promise<Plan> {
    freezeData(entry.metadata);
    const { config, cascade } = await this.configure(entry, direct, level);
    const middleware = await this.middlewareFor(
      Object.keys(config).filter((key) => cascade.metadata[key] !== false),
    );
    const keys = [...middleware.keys()].filter(
      (key) => config[key] !== false && this.isWanted(middleware.get(key) as SkillEntry),
    );
    const chain = orderChain(keys, cascade.annotations.order).map((key) => {
      const skill = middleware.get(key) as SkillEntry;
      skill.assertUsable();
      return { entry: skill, options: this.optionsFor(skill, config[key], cascade) };
    });
    return { entry, config, chain, cascade };
  }

  /** The main skills from which a skill takes settings, nearest first. */
  async authorityOf(entry: SkillEntry): Promise<SkillEntry[]> {
    const { main } = this.sources;
    const { authorities, reach } = await authorityOf(entry, this.sources);
    return [
      ...authorities.reverse(),
      ...(main && reach !== 'floor' && main.source !== entry.source ? [main] : []),
    ];
  }

  /** The validator of a schema that a skill declares under `key`. */
  validator(schema: unknown, key: string, source: string): Validator {
    const direction: Direction = key === 'returns' ? 'output' : 'input';
    try {
      return this.given.validators.for(schema, direction);
    } catch (error) {
      throw invalidSkill(source, key, `${key} is not a valid JSON Schema: ${messageOf(error)}`);
    }
  }

  /** A middleware can ask to be left out unless a variable is set, or the main skill has a key. */
  private isWanted(middleware: SkillEntry): boolean {
    const variables = textsOf(middleware.declares('needs-env'));
    const keys = textsOf(middleware.declares('needs-key'));
    if (variables.length + keys.length === 0) return true;
    return (
      variables.some((name) => this.given.env[name]) ||
      keys.some((key) => this.given.main?.metadata[key])
    );
  }

  private async middlewareFor(keys: string[]): Promise<Map<string, SkillEntry>> {
    const found = new Map<string, SkillEntry>();
    for (const key of keys) {
      for (const listed of this.given.catalog.possibleMiddleware(key)) {
        const skill = listed.header.computed ? await this.given.complete(listed) : listed;
        if (skill.role !== 'middleware') continue;
        found.set(key, skill);
        break;
      }
    }
    return found;
  }

  /** A key's value as its middleware gets it: checked against the middleware's `params`, with their defaults. */
  private optionsFor(skill: SkillEntry, value: unknown, cascade: Flattened): unknown {
    const isDefault = value === null || value === true;
    if (!skill.params || (isDefault && skill.isBuiltIn))
      return isDefault ? Object.freeze({}) : value;
    const validate = this.validator(skill.params, 'params', skill.source);
    const first = validate(isDefault ? {} : value);
    // Variables and flags give text.
    const { value: options, faults } = first.faults
      ? validate(coerceDeep(first.value, Shape.of(skill.params)))
      : first;
    if (!faults || (isDefault && faults.every(({ path }) => path === '')))
      return freezeData(options);
    const path = [skill.name, ...parsePath(faults[0]?.path ?? '')];
    const source = originOf(cascade, path) ?? originOf(cascade, [skill.name]) ?? skill.source;
    const named = faults.map((fault) => ({
      ...fault,
      path: fault.path ? `${skill.name}.${fault.path}` : skill.name,
    }));
    throw invalidSkill(
      source,
      skill.name,
      `The setting ${skill.name} is not valid:\n${listFaults(named)}`,
    );
  }

  private settingsOf(entry: SkillEntry): Data {
    const { catalog, logger } = this.given;
    if (entry.origin !== 'library' && !this.checked.has(entry)) {
      this.checked.add(entry);
      this.middlewareNames ??= catalog.withRole('middleware').map(({ name }) => name);
      for (const { message } of suspectKeys(entry, this.middlewareNames))
        logger.warnOnce('runtime', `${entry.source}: ${message}`);
    }
    return settingsOf(entry, (key, value) => {
      const skill = catalog.middleware(key);
      if (!skill?.params || value === null || typeof value === 'boolean') return true;
      return !this.validator(skill.params, 'params', skill.source)(value).faults;
    });
  }
}
