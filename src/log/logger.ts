import { Secrets } from '../core/secrets.js';
import { matchesGlob } from '../discovery/glob.js';
import type { Log } from '../types.js';
import { write } from './output.js';
import { type Level, levels, reporters } from './reporters.js';

export interface LogSettings {
  level: Level;
  /** Globs over skill names. When there are any, other skills are heard only from `warn` up. */
  scopes: string[];
  reporter: keyof typeof reporters;
}

export class Logger {
  settings: LogSettings = { level: 'warn', scopes: [], reporter: 'text' };
  readonly secrets: Secrets = new Secrets();
  private isReportedElsewhere = false;
  private waiting = '';
  private readonly warned = new Set<string>();

  shows(level: Level): boolean {
    return levels.indexOf(level) <= levels.indexOf(this.settings.level);
  }

  log(level: Level, scope: string, ...parts: unknown[]): void {
    if (!this.shows(level) || !this.hears(level, scope)) return;
    this.flush();
    write(2, this.lineOf(level, scope, process.getBuiltinModule('node:util').format(...parts)));
  }

  /** For lines that come by the thousand. Those of one turn of the event loop take one write. */
  logSoon(level: Level, scope: string, message: string): void {
    if (!this.shows(level) || !this.hears(level, scope)) return;
    if (this.waiting === '') setImmediate(() => this.flush());
    this.waiting += this.lineOf(level, scope, message);
  }

  flush(): void {
    const { waiting } = this;
    this.waiting = '';
    if (waiting !== '') write(2, waiting);
  }

  /** For faults in files, which would otherwise be reported with every call. */
  warnOnce(scope: string, message: string): void {
    if (!this.warned.has(message) && !this.isReportedElsewhere) this.log('warn', scope, message);
    this.warned.add(message);
  }

  /** Runs work that reports the faults in files itself, so that `warnOnce` need not. */
  async withoutRepeats<Value>(work: () => Promise<Value>): Promise<Value> {
    this.isReportedElsewhere = true;
    try {
      return await work();
    } finally {
      this.isReportedElsewhere = false;
    }
  }

  /** The `ctx.log` of one skill. */
  scoped(scope: string): Log {
    const at =
      (level: Level) =>
      (...parts: unknown[]): void =>
        this.log(level, scope, ...parts);
    return {
      error: at('error'),
      warn: at('warn'),
      info: at('info'),
      debug: at('debug'),
      trace: at('trace'),
    };
  }

  private lineOf(level: Level, scope: string, text: string): string {
    return `${reporters[this.settings.reporter]({ level, scope, message: this.secrets.maskText(text) })}\n`;
  }

  private hears(level: Level, scope: string): boolean {
    const { scopes } = this.settings;
    return (
      level === 'error' ||
      level === 'warn' ||
      scopes.length === 0 ||
      scopes.some((glob) => matchesGlob(glob, scope))
    );
  }
}
