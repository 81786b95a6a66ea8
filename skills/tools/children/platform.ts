// What depends on the operating system, as functions of it, so that any system can test them all.
import { win32 } from 'node:path';
import { SkillError } from 'agent-apps';
import { statOf } from '#core/files';
import type { Env } from '#core/home';

/** A program and its arguments. */
export type Command = [program: string, ...args: string[]];

export interface System {
  platform: NodeJS.Platform;
  env: Env;
  hasFile(path: string): boolean;
}

export const thisSystem: System = {
  platform: process.platform,
  env: process.env,
  hasFile: (path) => statOf(path) !== undefined,
};

/** The `bash.exe` in these folders starts WSL, which has other paths and other programs. */
const wslFolder = /\\(System32|WindowsApps)\\bash\.exe$/i;

export function hasProcessGroups(platform: NodeJS.Platform): boolean {
  return platform !== 'win32';
}

/** Windows spells `PATH` as `Path`, and a copy of `process.env` no longer ignores case. */
export function variableOf(env: Env, name: string, platform: NodeJS.Platform): string | undefined {
  if (platform !== 'win32') return env[name];
  const spelling = Object.keys(env).findLast((key) => key.toUpperCase() === name.toUpperCase());
  return spelling === undefined ? undefined : env[spelling];
}

/** Of names that differ in case alone, Node on Windows would pass the first in sorted order. */
export function withLastSpellings(env: Env, platform: NodeJS.Platform): Env {
  if (platform !== 'win32') return env;
  const byName = new Map(Object.entries(env).map((entry) => [entry[0].toUpperCase(), entry]));
  return Object.fromEntries(byName.values());
}

/** Patterns are matched by a bash parser, so `cmd.exe` must never be what runs the line. */
export function shellCommand(line: string, system: System): Command {
  if (system.platform === 'win32') return [bashOnWindows(system), '--norc', '-c', '--', line];
  if (system.hasFile('/bin/bash')) return ['/bin/bash', '--norc', '-c', '--', line];
  return ['sh', '-c', '--', line];
}

/** The program that runs a script. A language that is not known here is the program's name. */
export function interpreterFor(language: string, system: System): string {
  const isWindows = system.platform === 'win32';
  if (['js', 'javascript', 'node'].includes(language)) return process.execPath;
  if (['py', 'python'].includes(language)) return isWindows ? 'python' : 'python3';
  if (isWindows && ['shell', 'sh', 'bash'].includes(language)) return bashOnWindows(system);
  return language === 'shell' ? 'sh' : language;
}

/** What ends a process and its descendants on Windows, which has no signal for that. */
export function treeKillCommand(pid: number, env: Env): Command {
  const root = variableOf(env, 'SystemRoot', 'win32') ?? 'C:\\Windows';
  return [win32.join(root, 'System32', 'taskkill.exe'), '/pid', String(pid), '/t', '/f'];
}

/** Where a folder of this machine is mounted in a Linux container. */
export function pathInContainer(path: string, platform: NodeJS.Platform): string {
  if (platform !== 'win32') return path;
  const withoutDrive = path.replace(/^([a-z]):/i, (_, drive: string) => `/${drive.toLowerCase()}`);
  return withoutDrive.replace(/\\+/g, '/');
}

function bashOnWindows({ env, hasFile }: System): string {
  const variable = (name: string): string => variableOf(env, name, 'win32') ?? '';
  const folders = variable('PATH').replaceAll('"', '').split(';');
  // Git's installer puts only its `cmd` folder on the PATH, and bash is in `bin` beside that.
  const gitFolders = folders.filter((folder) => hasFile(win32.join(folder, 'git.exe')));
  const candidates = [
    ...gitFolders.map((folder) => win32.join(folder, '..', 'bin')),
    ...folders,
    win32.join(variable('ProgramFiles'), 'Git', 'bin'),
    win32.join(variable('LocalAppData'), 'Programs', 'Git', 'bin'),
  ].map((folder) => win32.join(folder, 'bash.exe'));
  const bash = candidates.find(
    (file) => win32.isAbsolute(file) && !wslFolder.test(file) && hasFile(file),
  );
  if (bash) return bash;
  throw new SkillError('FAILED', 'Commands are run by bash, which is not installed', {
    hint: 'Install Git for Windows, which has it, or put the folder of bash.exe on the PATH.',
  });
}
