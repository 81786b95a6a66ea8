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

/**
 * How long skills have to clean up after Ctrl-C, and to finish what they left running after their
 * result.
 */
const graceMs = 1000;

/** The whole command: `agent-apps [runtime flags] [ref] [arguments]`. */
export async function main(argv: string[]): Promise<void> {
  const command = new Command(argv);
  try {
    await command.run();
  } catch (error) {
    await command.fail(error);
  }
}

/** The life of the process, from its arguments to its exit code. */
class Command {
  private readonly flags: Flags = createFlags();
  private host: Host | undefined;
  private hasEnded = false;

  constructor(private readonly argv: string[]) {}

  async run(): Promise<void> {
    const { flags } = this;
    const words = [...this.argv];
    const ref = takeRef(words, flags);
    const cwd = resolve(...startFolders(this.argv));
    // A shell completes a word in any folder, so nothing of the project that is there may run.
    const ignoresProject = ref === 'completion';
    const successor = ignoresProject ? undefined : otherCommand(cwd, process.env);
    if (successor) {
      await importOwn(pathToFileURL(successor).href);
      return;
    }
    if (flags.version) return write(1, formatResult(version, flags.json));

    const host = new Host(cwd, { ...process.env }, engine);
    this.host = host;
    host.logger.settings = flags.log;
    this.takeOverProcess(host);
    if (ignoresProject) {
      host.snapshot = Snapshot.withoutProject(host);
    } else {
      const { env } = await host.open();
      exportEnv(env);
    }
    await runCommand(host, ref, words, flags).finally(() => host.finishKept());
    if (host.isClosed) throw new SkillError('CANCELLED', 'Cancelled');
    this.hasEnded = true;
    await host.release();
    setTimeout(() => this.exit(Number(process.exitCode ?? 0)), graceMs).unref();
  }

  async fail(thrown: unknown): Promise<void> {
    if (codeOf(thrown) === 'EPIPE') return;
    const { host, flags } = this;
    const error = this.errorOf(thrown);
    // A fault in the flags or the ref can come before `--json` has been reached.
    if (!flags.areRead && this.argv.includes('--json')) flags.json = true;
    this.hasEnded = true;
    printError(error, flags, host?.logger.secrets, host?.cwd ?? '/');
    await this.exit(error.exitCode);
  }

  private errorOf(thrown: unknown): SkillError {
    if (this.host) return toFailure(thrown, this.host.modules);
    if (thrown instanceof SkillError) return thrown;
    return new SkillError('FAILED', messageOf(thrown), { cause: thrown });
  }

  private async exit(code: number): Promise<void> {
    await this.host?.close();
    process.exit(code);
  }

  private takeOverProcess(host: Host): void {
    host.ownsProcess = true;
    process.chdir(host.cwd);
    sendConsoleToStandardError();
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
      process.on(signal, () => this.cancel(host, signal));
    }
    process.on('uncaughtException', (error) => {
      const supervisor = host.server ?? host.session;
      if (supervisor) supervisor.report(error);
      else this.fail(error);
    });
    process.on('beforeExit', () => {
      // Leaving at once skips Node's own tidying up, which takes milliseconds.
      if (this.hasEnded) process.exit();
      const message = 'The skill is waiting for a promise that nothing will settle';
      this.fail(new SkillError('FAILED', message));
    });
  }

  /** Each further signal ends the process less gently than the one before. */
  private cancel(host: Host, signal: string): void {
    if (host.isClosed) process.exit(130);
    if (signal === 'SIGINT') {
      resetEsbuild();
      if (host.session?.interrupt()) return;
    }
    if (host.server?.stop()) return;
    host.abort();
    setTimeout(() => this.fail(new SkillError('CANCELLED', 'Cancelled')), graceMs / 2);
  }
}

/** Takes the runtime flags at the front off the words, and then the ref, if there is one. */
function takeRef(words: string[], flags: Flags): string | undefined {
  while (takeFlag(words, flags)) {
    // Each turn has applied one flag.
  }
  // `-- ref words` means the same as `ref -- words`.
  if (words[0] === '--' && words[1] !== undefined) words.splice(0, 2, words[1], '--');
  if (words[0]?.startsWith('-')) return undefined;
  return words.shift();
}

/** Standard output carries the result alone. */
function sendConsoleToStandardError(): void {
  for (const method of ['log', 'info', 'debug'] as const) {
    console[method] = (...parts) => console.error(...parts);
  }
  console.dir = (value, options) =>
    console.error(process.getBuiltinModule('node:util').inspect(value, options));
}

/** Code skills and the programs they start expect `.env` in `process.env`. */
function exportEnv(env: Snapshot['env']): void {
  for (const [name, value] of Object.entries(env)) process.env[name] ??= value;
}
