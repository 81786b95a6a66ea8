import { expect, test } from 'vitest';
import {
  hasProcessGroups,
  interpreterFor,
  pathInContainer,
  shellCommand,
  treeKillCommand,
  variableOf,
  withLastSpellings,
} from '../../../skills/tools/children/platform.js';

const system = (platform, env, ...files) => ({
  platform,
  env,
  hasFile: (path) => files.includes(path),
});
const gitBash = 'D:\\Git\\bin\\bash.exe';
const wslBash = 'C:\\Windows\\system32\\bash.exe';

test.each([
  ['/bin/bash', system('linux', {}, '/bin/bash')],
  ['sh', system('freebsd', {})],
  [
    gitBash,
    system(
      'win32',
      { Path: 'C:\\Windows\\system32;D:\\Git\\cmd' },
      wslBash,
      gitBash,
      'D:\\Git\\cmd\\git.exe',
    ),
  ],
  [gitBash, system('win32', { ProgramFiles: 'D:\\' }, gitBash)],
  ['C:\\my tools\\bash.exe', system('win32', { PATH: '"C:\\my tools"' }, 'C:\\my tools\\bash.exe')],
])('a command is run by %s', (program, given) => {
  const command = shellCommand('echo a', given);
  expect([command[0], ...command.slice(-3)]).toEqual([program, '-c', '--', 'echo a']);
});

test("on Windows, neither WSL's bash nor one in the working folder will do", () => {
  const given = system('win32', { Path: 'C:\\Windows\\system32;;.' }, wslBash, 'bash.exe');
  expect(() => shellCommand('echo a', given)).toThrow('bash, which is not installed');
});

test.each([
  ['python', 'python3', 'python'],
  ['shell', 'sh', gitBash],
  ['bash', 'bash', gitBash],
  ['js', process.execPath, process.execPath],
  ['ruby', 'ruby', 'ruby'],
])('the interpreter of %s', (language, onLinux, onWindows) => {
  expect(interpreterFor(language, system('linux', {}))).toBe(onLinux);
  expect(interpreterFor(language, system('win32', { Path: 'D:\\Git\\bin' }, gitBash))).toBe(
    onWindows,
  );
});

test('Windows has no process groups, and ends a tree with taskkill', () => {
  expect(['linux', 'darwin', 'win32'].map(hasProcessGroups)).toEqual([true, true, false]);
  expect(treeKillCommand(7, { SYSTEMROOT: 'D:\\Win' }).join(' ')).toBe(
    'D:\\Win\\System32\\taskkill.exe /pid 7 /t /f',
  );
});

test("only Windows ignores the case of a variable's name, and there the last spelling wins", () => {
  const env = { PATH: 'inherited', Path: 'given' };
  expect(variableOf(env, 'PATH', 'win32')).toBe('given');
  expect(variableOf(env, 'PATH', 'linux')).toBe('inherited');
  expect(withLastSpellings(env, 'win32')).toEqual({ Path: 'given' });
  expect(withLastSpellings(env, 'linux')).toEqual(env);
});

test.each([
  ['C:\\my app\\sub', 'win32', '/c/my app/sub'],
  ['\\\\server\\share', 'win32', '/server/share'],
  ['/a\\b', 'linux', '/a\\b'],
])('%s on %s is %s in a container', (path, platform, expected) => {
  expect(pathInContainer(path, platform)).toBe(expected);
});
