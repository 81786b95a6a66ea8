import { defineSlot, SkillError, type Slot } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import type { Resource } from '#kernel/context/host';
import type { Question } from './questions.js';
import { TerminalGateway } from './terminal.js';

export { choose, inTurn } from './questions.js';
export type { Question };

/** A gateway that is also told how parallel questions settle each other. */
export interface Gateway {
  send(text: string): Promise<void>;
  /**
   * The answer, which is one of the choices if there are any. `undefined` if nobody is there to
   * give one.
   */
  ask(question: Question): Promise<string | undefined>;
}

const terminal: Resource<TerminalGateway> = {
  name: 'terminal',
  // A server's job must not wait on a keyboard that nobody is at.
  open: (host) => new TerminalGateway(host.ownsProcess && !host.server),
  close: (gateway) => gateway.close(),
};

/** Where a transport puts its gateway, among a call's nonlocals. */
export const gatewaySlot: Slot<Gateway> = defineSlot('agent-apps.gateway');

export function gatewayOf(call: Call): Gateway {
  return gatewaySlot.get(call) ?? call.host.use(terminal);
}

/**
 * Throws `DENIED` unless the owner agrees, or has given `--yes`. `details` are shown in any case.
 */
export async function confirm(call: Call, details: string, question: string): Promise<void> {
  const gateway = gatewayOf(call);
  if (call.host.assumeYes) {
    if (call.host.logger.shows('warn')) await gateway.send(details);
    return;
  }
  const answer = await gateway.ask({
    prompt: `${details}\n\n${question}`,
    choices: ['yes', 'no'],
    forOwner: true,
    signal: call.signal,
  });
  if (answer === 'yes') return;
  if (answer) throw new SkillError('DENIED', 'Nothing was changed');
  const message = `This needs your approval, and nobody is there to ask.\n\n${details}\n`;
  throw new SkillError('DENIED', message, { hint: 'Run it at a terminal, or with --yes.' });
}
