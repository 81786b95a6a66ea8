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

const maxWarningsKept = 10_000;

export class Logger {
  settings: LogSettings = { level: 'warn', scopes: [], reporter: 'text' };
  readonly secrets: Secrets = new Secrets();
  private isReportedElsewhere = false;
  private buffered = '';
  private readonly warned = new Set<string>();

  shows(level: Level): boolean {
    return levels.indexOf(level) <= levels.indexOf(this.settings.level);
  }

  log(level: Level, scope: string, ...parts: unknown[]): void {
    if (!this.shows(level) || !this.isInScope(level, scope)) return;
    this.flush();
    // Formatting may escape a text, or take a part of it for a placeholder.
    const maskedParts = parts.map((part) =>
      typeof part === 'string' ? this.secrets.maskText(part) : part,
    );
    const message = process.getBuiltinModule('node:util').format(...maskedParts);
    write(2, this.lineOf(level, scope, message));
  }

  /** For lines that come by the thousand. Those of one turn of the event loop take one write. */
  logSoon(level: Level, scope: string, message: string): void {
    if (!this.shows(level) || !this.isInScope(level, scope)) return;
    if (this.buffered === '') setImmediate(() => this.flush());
    this.buffered += this.lineOf(level, scope, message);
  }

  flush(): void {
    const { buffered } = this;
    this.buffered = '';
    if (buffered !== '') write(2, buffered);
  }

  /** For faults in files, which would otherwise be reported with every call. */
  warnOnce(scope: string, message: string): void {
    if (!this.warned.has(message) && !this.isReportedElsewhere) this.log('warn', scope, message);
    // A server can meet new faults for ever, and at worst repeats an old one.
    if (this.warned.size >= maxWarningsKept) this.warned.clear();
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
    return {
      error: (...parts) => this.log('error', scope, ...parts),
      warn: (...parts) => this.log('warn', scope, ...parts),
      info: (...parts) => this.log('info', scope, ...parts),
      debug: (...parts) => this.log('debug', scope, ...parts),
      trace: (...parts) => this.log('trace', scope, ...parts),
    };
  }

  private lineOf(level: Level, scope: string, text: string): string {
    const report = reporters[this.settings.reporter];
    const message = this.secrets.maskText(text);
    return `${report({ level, scope, message })}\n`;
  }

  private isInScope(level: Level, scope: string): boolean {
    const { scopes } = this.settings;
    if (level === 'error' || level === 'warn' || scopes.length === 0) return true;
    return scopes.some((glob) => matchesGlob(glob, scope));
  }
}
