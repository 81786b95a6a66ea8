import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';

export const cli: string = resolve('dist/cli.cjs');

export interface Row {
  name: string;
  /** The figure that the limits apply to: a ratio, unless `unit` says otherwise. */
  value: number;
  unit?: string;
  /** None for a peer's figure, which is there for scale. */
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
  /** Nothing of the machine's: `NODE_EXTRA_CA_CERTS` alone can double Node's start. */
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
      const [out, err]: [Buffer[], Buffer[]] = [[], []];
      child.stdout.on('data', (chunk) => out.push(chunk));
      child.stderr.on('data', (chunk) => err.push(chunk));
      child.on('close', (code) => {
        if (code === 0 && expected.test(Buffer.concat(out).toString()))
          done(Buffer.concat(err).toString());
        else fail(new Error(`${args.join(' ')} exited with ${code}: ${Buffer.concat(err)}`));
      });
    });
  }

  /** The most memory that Node takes with these arguments, in MB. */
  async peak(args: string[], expected: RegExp, input = ''): Promise<number> {
    this.write({
      'peak.cjs':
        "process.on('exit', () => require('node:fs').writeSync(2, String(process.resourceUsage().maxRSS)));",
    });
    return (
      Number(await this.run(['-r', './peak.cjs', ...args], expected, process.execPath, input)) /
      1024
    );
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

/** The median milliseconds of each contender. They take turns, so that a slow moment falls on all alike. */
export async function race(
  rounds: number,
  baseline: Contender,
  ours: Contender,
): Promise<[number, number]> {
  const times: [number[], number[]] = [[], []];
  for (let round = -2; round < rounds; round++) {
    for (const [index, contender] of [baseline, ours].entries()) {
      await contender.prepare?.();
      const started = performance.now();
      await contender.run();
      if (round >= 0) times[index]?.push(performance.now() - started);
    }
  }
  return [median(times[0]), median(times[1])];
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
