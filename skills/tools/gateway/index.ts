import type { Call, Resource } from '#kernel';
import { TerminalGateway } from './terminal.js';

export interface Question {
  prompt: string;
  choices?: string[];
  /** Only the owner may answer it. */
  forOwner?: boolean;
  signal: AbortSignal;
  /** Asked when its turn comes, since an earlier answer may have settled it. */
  settled?: () => string | undefined;
  /** Told of the answer before the next question's turn comes. */
  onAnswer?: (answer: string | undefined) => void;
}

/** The way to whoever started a run. */
export interface Gateway {
  send(text: string): Promise<void>;
  /** The answer, which is one of the choices if there are any. `undefined` if nobody is there to give one. */
  ask(question: Question): Promise<string | undefined>;
}

const terminal: Resource<TerminalGateway> = {
  name: 'terminal',
  // A server's job must not wait on a keyboard that nobody is at.
  open: (host) => new TerminalGateway(host.ownsProcess && !host.server),
  close: (gateway) => gateway.close(),
};

export function gatewayOf(call: Call): Gateway {
  return call.host.use(terminal);
}
