import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Runtime } from 'agent-apps';

export const cli: string = resolve('dist/cli.cjs');

export interface Row {
  name: string;
  /** The figure that the limits apply to: a ratio, unless `unit` says otherwise. */
  value: number;
  unit?: string;
  /** The limit. A peer's figure has none, as it is only there for scale. */
  must?: number;
  aim?: number;
  /** The medians behind the figure. */
  detail: string;
}

/** A temporary project with a home folder of its own. */
export class Bench {
  private readonly top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'agent-apps-bench-')));
  readonly dir: string = join(this.top, 'app');
  readonly home: string = join(this.top, 'home');
  /**
   * It takes only `PATH` from the machine, because `NODE_EXTRA_CA_CERTS` alone can double Node's
   * start.
   */
  readonly env: Record<string, string> = {
    PATH: process.env.PATH ?? '',
    HOME: this.home,
    AWS_EC2_METADATA_DISABLED: 'true',
    DO_NOT_TRACK: '1',
    DISABLE_TELEMETRY: '1',
  };

  write(files: Record<string, string>): void {
    for (const [name, content] of Object.entries(files)) {
      fs.mkdirSync(dirname(join(this.dir, name)), { recursive: true });
      fs.writeFileSync(join(this.dir, name), content);
    }
  }

  /** Runs a program, and fails unless its output is as expected. Gives its standard error. */
  run(
    args: string[],
    expected: RegExp,
    program: string = process.execPath,
    input = '',
  ): Promise<string> {
    return new Promise((done, fail) => {
      const child = spawn(program, args, { cwd: this.dir, env: this.env });
      child.stdin.on('error', () => {}).end(input);
      const stdout: Buffer[] = [];
      const stderr: Buffer[] = [];
      child.stdout.on('data', (chunk) => stdout.push(chunk));
      child.stderr.on('data', (chunk) => stderr.push(chunk));
      child.on('close', (code) => {
        const output = Buffer.concat(stdout).toString();
        const errors = Buffer.concat(stderr).toString();
        if (code === 0 && expected.test(output)) done(errors);
        else fail(new Error(`${args.join(' ')} exited with ${code}: ${errors}`));
      });
    });
  }

  /** The most memory that Node takes with these arguments, in MB. */
  async peak(args: string[], expected: RegExp, input = ''): Promise<number> {
    this.write({
      'peak.cjs':
        "process.on('exit', () => require('node:fs').writeSync(2, String(process.resourceUsage().maxRSS)));",
    });
    const kilobytes = await this.run(
      ['-r', './peak.cjs', ...args],
      expected,
      process.execPath,
      input,
    );
    return Number(kilobytes) / 1024;
  }

  /** Opens the project in this process, with the library as it is built. */
  async openRuntime(): Promise<Runtime> {
    const library: typeof import('agent-apps') = await import(pathToFileURL('dist/index.js').href);
    return library.createRuntime({ cwd: this.dir, env: this.env });
  }

  dispose(): void {
    fs.rmSync(this.top, { recursive: true, force: true });
  }
}

export interface Contender {
  run(): Promise<unknown>;
  /** Runs before each round, off the clock. */
  prepare?(): unknown;
}

/** A contender that makes so many calls, one after another. */
export function repeated(calls: number, call: () => Promise<unknown>): Contender {
  return {
    async run() {
      for (let count = 0; count < calls; count++) await call();
    },
  };
}

const warmUpRounds = 2;

/**
 * The median milliseconds of each contender. They take turns, so that a slow moment falls on all
 * alike.
 */
export async function race(
  rounds: number,
  baseline: Contender,
  ours: Contender,
): Promise<[number, number]> {
  const baselineTimes: number[] = [];
  const ourTimes: number[] = [];
  for (let round = 0; round < warmUpRounds + rounds; round++) {
    baselineTimes.push(await timeOf(baseline));
    ourTimes.push(await timeOf(ours));
  }
  return [median(baselineTimes.slice(warmUpRounds)), median(ourTimes.slice(warmUpRounds))];
}

async function timeOf(contender: Contender): Promise<number> {
  await contender.prepare?.();
  const started = performance.now();
  await contender.run();
  return performance.now() - started;
}

export function ratio(
  [baseline, ours]: [number, number],
  unit = 'ms',
): Pick<Row, 'value' | 'detail'> {
  const show = (time: number): string => `${time.toFixed(time < 10 ? 2 : 0)} ${unit}`;
  return { value: ours / baseline, detail: `${show(ours)} against ${show(baseline)}` };
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] as number;
}
