import { version } from 'agent-apps:library';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { engine } from '../api.js';
import { Host } from '../context/host.js';
import { Snapshot } from '../context/snapshot.js';
import { messageOf } from '../core/errors.js';
import { SkillError } from '../core/skill-error.js';
import { drainOutput } from '../log/descriptors.js';
import { write } from '../log/output.js';
import { hasFailedItsCall, trapExit } from '../modules/exit.js';
import { toFailure } from '../modules/failure.js';
import { importOwn, resetEsbuild } from '../modules/lazy.js';
import { runCommand } from './command.js';
import { createFlags, type Flags, startFolders } from './flags.js';
import { otherCommand } from './handover.js';
import { takeRef } from './line.js';
import { brokenPipeCode, OutputFaults } from './output-faults.js';
import { formatResult, printError } from './print.js';
import { takeOverStreams } from './streams.js';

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
  private readonly output = new OutputFaults(this);
  private hasResult = false;
  private hasEnded = false;
  private failureCode: number | undefined;
  host: Host | undefined;
  /** The real `process.exit`, which skills cannot always reach. */
  readonly exitAtOnce: typeof process.exit = trapExit(() => this.host?.isShared === true);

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
    takeOverStreams(this.output, (text) => this.host?.logger.secrets.maskText(text) ?? text);
    if (flags.version) {
      write(1, formatResult(version, flags.json));
      return this.assertOutputWritten();
    }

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
    await runCommand(host, ref, words, flags).finally(() => {
      this.hasResult = true;
      return host.finishKept();
    });
    this.assertOutputWritten();
    if (host.isClosed) throw new SkillError('CANCELLED', 'Cancelled');
    this.hasEnded = true;
    await host.release();
    await drainOutput(graceMs);
    setTimeout(() => this.exit(Number(process.exitCode ?? 0)), graceMs).unref();
  }

  async fail(thrown: unknown): Promise<void> {
    if (this.output.isAbandoned) return this.exit(brokenPipeCode);
    // What fails while the command is closing down is only a consequence of the first failure.
    if (this.failureCode) return this.exit(this.failureCode);
    const { host, flags } = this;
    const error = this.output.failure ?? this.errorOf(thrown);
    // A fault in the flags or the ref can come before `--json` has been reached.
    if (!flags.areRead && this.argv.includes('--json')) flags.json = true;
    this.hasEnded = true;
    this.failureCode = error.exitCode;
    printError(error, flags, host?.logger.secrets, host?.cwd ?? '/');
    await this.exit(error.exitCode);
  }

  stopWork(): boolean {
    if (!this.host || this.hasResult) return false;
    this.abort(this.host);
    return true;
  }

  private errorOf(thrown: unknown): SkillError {
    if (this.host) return toFailure(thrown, this.host.modules);
    if (thrown instanceof SkillError) return thrown;
    return new SkillError('FAILED', messageOf(thrown), { cause: thrown });
  }

  private async exit(code: number): Promise<void> {
    try {
      await this.host?.close();
      await drainOutput(graceMs);
    } finally {
      this.exitAtOnce(code);
    }
  }

  private assertOutputWritten(): void {
    if (this.output.failure) throw this.output.failure;
  }

  private takeOverProcess(host: Host): void {
    host.ownsProcess = true;
    process.chdir(host.cwd);
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
      process.on(signal, () => this.cancel(host, signal));
    }
    process.on('uncaughtException', (error) => {
      const supervisor = host.server ?? host.session;
      if (supervisor) supervisor.report(error);
      else if (!hasFailedItsCall(error)) this.fail(error);
    });
    process.on('beforeExit', () => {
      // Leaving at once skips Node's own tidying up, which takes milliseconds.
      if (this.hasEnded) this.exitAtOnce();
      const message = 'The skill is waiting for a promise that nothing will settle';
      this.fail(new SkillError('FAILED', message));
    });
  }

  /** Each further signal ends the process less gently than the one before. */
  private cancel(host: Host, signal: string): void {
    if (host.isClosed) this.exitAtOnce(130);
    if (signal === 'SIGINT') {
      resetEsbuild();
      if (host.session?.interrupt()) return;
    }
    if (host.server?.stop()) return;
    this.abort(host);
  }

  private abort(host: Host): void {
    host.abort();
    setTimeout(() => this.fail(new SkillError('CANCELLED', 'Cancelled')), graceMs / 2);
  }
}

/** Code skills and the programs they start expect `.env` in `process.env`. */
function exportEnv(env: Snapshot['env']): void {
  for (const [name, value] of Object.entries(env)) process.env[name] ??= value;
}
