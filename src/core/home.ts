import { join, resolve } from 'node:path';

export type Env = Readonly<Record<string, string | undefined>>;

export function userFolder(env: Env): string {
  return env.HOME || env.USERPROFILE || process.getBuiltinModule('node:os').homedir();
}

/** `path.resolve` that also knows `~`. */
export function resolvePath(from: string, path: string, env: Env): string {
  const startsAtHome = /^~($|[\\/])/.test(path);
  return startsAtHome ? resolve(userFolder(env), `.${path.slice(1)}`) : resolve(from, path);
}

/** `$AGENT_APPS_HOME`. */
export function homeFolder(env: Env, cwd: string): string {
  return resolvePath(cwd, env.AGENT_APPS_HOME || '~/.agent-apps', env);
}

export function cacheFolder(env: Env, cwd: string): string {
  return join(homeFolder(env, cwd), 'cache');
}
