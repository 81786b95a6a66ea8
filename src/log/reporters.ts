import { printable } from '../core/text.js';
import { paint, type Style } from './output.js';

/** From quietest to loudest. `data` adds each call's arguments and result. */
export const levels = ['silent', 'error', 'warn', 'info', 'debug', 'trace', 'data'] as const;
export type Level = (typeof levels)[number];

const levelStyles: Partial<Record<Level, Style>> = { error: 'red', warn: 'yellow' };

interface LogRecord {
  level: Level;
  scope: string;
  message: string;
}

/** Each turns a record into the line that goes to standard error. */
export const reporters = {
  text({ level, scope, message }: LogRecord): string {
    const label = paint(2, levelStyles[level] ?? 'dim', level);
    return `${label} ${paint(2, 'dim', `[${scope}]`)} ${printable(message)}`;
  },
  json(record: LogRecord): string {
    return JSON.stringify({ time: new Date().toISOString(), ...record });
  },
};
