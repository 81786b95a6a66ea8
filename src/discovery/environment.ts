import fs from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../core/errors.js';
import type { Env } from '../core/home.js';
import { SkillError } from '../core/skill-error.js';
import { decodeSource } from '../core/text.js';
import { lazy } from '../modules/lazy.js';
import type { Watch } from './watch.js';

/** These decide which code runs before any rule of the project can. */
const reserved = ['NODE_OPTIONS', 'AGENT_APPS_ROOT'];

/** The variables of a project's `.env`. */
export function readDotenv(root: string, watch: Watch): Record<string, string> {
  const file = join(root, '.env');
  if (!watch.look(file).stats?.isFile()) return {};
  try {
    const variables = Object.entries(lazy('dotenv').parse(decodeSource(fs.readFileSync(file))));
    return Object.fromEntries(variables.filter(([name]) => !reserved.includes(name.toUpperCase())));
  } catch (cause) {
    throw new SkillError('FAILED', `The project's .env cannot be read (${codeOf(cause)})`, {
      where: file,
      cause,
    });
  }
}

/** Expands `${env.NAME}` and `${env.NAME:-fallback}`, for the few settings that are needed before the cascade. */
export function expandEnv(text: string, env: Env): string {
  return text.replace(
    /\$\{env\.(\w+)(?::-([^}]*))?\}/g,
    (written, name: string, fallback?: string) => {
      return (Object.hasOwn(env, name) && env[name]) || (fallback ?? written);
    },
  );
}
