import { matchesGlob } from '../core/glob.js';
import { Secrets } from '../core/secrets.js';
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
  private readonly warned = new Set<string>();

  shows(level: Level): boolean {
    return levels.indexOf(level) <= levels.indexOf(this.settings.level);
  }

  log(level: Level, scope: string, ...parts: unknown[]): void {
    if (!this.shows(level) || !this.hears(level, scope)) return;
    const message = this.secrets.maskText(process.getBuiltinModule('node:util').format(...parts));
    write(2, `${reporters[this.settings.reporter]({ level, scope, message })}\n`);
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
    return { error: at('error'), warn: at('warn'), info: at('info'), debug: at('debug'), trace: at('trace') };
  }

  private hears(level: Level, scope: string): boolean {
    const { scopes } = this.settings;
    return (
      level === 'error' || level === 'warn' || scopes.length === 0 || scopes.some((glob) => matchesGlob(glob, scope))
    );
  }
}
