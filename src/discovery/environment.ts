import fs from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../core/errors.js';
import type { Env } from '../core/home.js';
import { SkillError } from '../core/skill-error.js';
import { decodeSource, type OnDoubt } from '../core/text.js';
import { lazy } from '../modules/lazy.js';
import type { Watch } from './watch.js';

/**
 * `.env` may not set these, since they decide which code runs before any rule of the project can.
 */
const reserved = ['NODE_OPTIONS', 'AGENT_APPS_ROOT'];
const envReference = /\$\{env\.(\w+)(?::-([^}]*))?\}/g;

/** The variables of a project's `.env`. */
export function readDotenv(root: string, watch: Watch, onDoubt: OnDoubt): Record<string, string> {
  const file = join(root, '.env');
  if (!watch.look(file).stats?.isFile()) return {};
  try {
    const text = decodeSource(fs.readFileSync(file), (doubt) => onDoubt(file, doubt));
    const variables = Object.entries(lazy('dotenv').parse(text));
    return Object.fromEntries(variables.filter(([name]) => !reserved.includes(name.toUpperCase())));
  } catch (cause) {
    const message = `The project's .env cannot be read (${codeOf(cause)})`;
    throw new SkillError('FAILED', message, { where: file, cause });
  }
}

/**
 * Expands `${env.NAME}` and `${env.NAME:-fallback}`, for the few settings that are needed before
 * the cascade.
 */
export function expandEnv(text: string, env: Env): string {
  return text.replace(envReference, (written, name: string, fallback?: string) => {
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    return value || (fallback ?? written);
  });
}
