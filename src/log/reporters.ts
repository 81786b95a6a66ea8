import { paint, printable } from './output.js';

/** From quietest to loudest. `data` adds each call's arguments and result. */
export const levels = ['silent', 'error', 'warn', 'info', 'debug', 'trace', 'data'] as const;
export type Level = (typeof levels)[number];

export interface LogRecord {
  level: Level;
  scope: string;
  message: string;
}

/** Each turns a record into the line that goes to standard error. */
export const reporters = {
  text({ level, scope, message }: LogRecord): string {
    const colour = level === 'error' ? 'red' : level === 'warn' ? 'yellow' : 'dim';
    return `${paint(2, colour, level)} ${paint(2, 'dim', `[${scope}]`)} ${printable(message)}`;
  },
  json(record: LogRecord): string {
    return JSON.stringify({ time: new Date().toISOString(), ...record });
  },
};
