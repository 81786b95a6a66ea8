import { version } from 'agent-apps:library';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { engine } from '../api.js';
import { Host } from '../context/host.js';
import { Snapshot } from '../context/snapshot.js';
import { codeOf, messageOf } from '../core/errors.js';
import { SkillError } from '../core/skill-error.js';
import { write } from '../log/output.js';
import { toFailure } from '../modules/failure.js';
import { importOwn, resetEsbuild } from '../modules/lazy.js';
import { runCommand } from './command.js';
import { createFlags, type Flags, startFolders, takeFlag } from './flags.js';
import { otherCommand } from './handover.js';
import { formatResult, printError } from './print.js';

/** How long skills have to clean up after Ctrl-C, and to finish what they left running after their result. */
const grace = 1000;

/** The whole command: `agent-apps [runtime flags] [ref] [arguments]`. */
export async function main(argv: string[]): Promise<void> {
  const run = new Run(argv);
  try {
    await run.start();
  } catch (error) {
    await run.fail(error);
  }
}

class Run {
  private readonly flags: Flags = createFlags();
  private host: Host | undefined;
  private ended = false;

  constructor(private readonly argv: string[]) {}

  async start(): Promise<void> {
    const { flags } = this;
    const words = [...this.argv];
    while (takeFlag(words, flags));
    if (words[0] === '--' && words[1] !== undefined) words.splice(0, 2, words[1], '--');
    const ref = words[0] === undefined || words[0].startsWith('-') ? undefined : words.shift();
    const cwd = resolve(...startFolders(this.argv));
    // A shell completes a word in any folder, so nothing of the project that is there may run.
    const standsAlone = ref === 'completion';
    const other = standsAlone ? undefined : otherCommand(cwd, process.env);
    if (other) return void (await importOwn(pathToFileURL(other).href));
    if (flags.version) return write(1, formatResult(version, flags.json));

    const host = new Host(cwd, { ...process.env }, engine);
    this.host = host;
    host.logger.settings = flags.log;
    this.takeOverProcess(host);
    if (standsAlone) host.snapshot = Snapshot.withoutProject(host);
    else exportEnv((await host.open()).env);
    await runCommand(host, ref, words, flags).finally(() => host.finishKept());
    if (host.isClosed) throw new SkillError('CANCELLED', 'Cancelled');
    this.ended = true;
    await host.release();
    setTimeout(() => this.exit(Number(process.exitCode ?? 0)), grace).unref();
  }

  async fail(thrown: unknown): Promise<void> {
    if (codeOf(thrown) === 'EPIPE') return;
    const { host, flags } = this;
    const error = host
      ? toFailure(thrown, host.modules)
      : thrown instanceof SkillError
        ? thrown
        : new SkillError('FAILED', messageOf(thrown), { cause: thrown });
    // A fault in the flags or the ref can come before `--json` has been reached.
    flags.json ||= !flags.areRead && this.argv.includes('--json');
    this.ended = true;
    printError(error, flags, host?.logger.secrets, host?.cwd ?? '/');
    await this.exit(error.exitCode);
  }

  private async exit(code: number): Promise<void> {
    await this.host?.close();
    process.exit(code);
  }

  private takeOverProcess(host: Host): void {
    host.ownsProcess = true;
    process.chdir(host.cwd);
    // Standard output carries the result alone.
    for (const method of ['log', 'info', 'debug'] as const)
      console[method] = (...parts) => console.error(...parts);
    console.dir = (value, options) =>
      console.error(process.getBuiltinModule('node:util').inspect(value, options));
    const cancel = (signal: string): void => {
      if (host.isClosed) process.exit(130);
      if (signal === 'SIGINT') resetEsbuild();
      if (signal === 'SIGINT' && host.session?.interrupt()) return;
      if (host.server?.stop()) return;
      host.abort();
      setTimeout(() => this.fail(new SkillError('CANCELLED', 'Cancelled')), grace / 2);
    };
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, cancel);
    process.on('uncaughtException', (error) => {
      const keeper = host.server ?? host.session;
      return keeper ? keeper.report(error) : this.fail(error);
    });
    process.on('beforeExit', () => {
      // Leaving at once skips Node's own tidying up, which takes milliseconds.
      if (this.ended) process.exit();
      this.fail(
        new SkillError('FAILED', 'The skill is waiting for a promise that nothing will settle'),
      );
    });
  }
}

/** Code skills and the programs they start expect `.env` in `process.env`. */
function exportEnv(env: Snapshot['env']): void {
  for (const [name, value] of Object.entries(env)) process.env[name] ??= value;
}
