import { SkillError } from 'agent-apps';
import { type Data, isMap } from '#core/data';
import type { Call } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';

/** What a delegate may ask of `agent`. It gets no tools, whatever it asks for. */
export function judgementArgs(args: unknown): Data {
  if (!isMap(args) || (Array.isArray(args.tools) && args.tools.length > 0))
    throw new SkillError(
      'DENIED',
      'A delegate may call agent only with a prompt, and without tools',
    );
  const { prompt, system, returns } = args;
  return JSON.parse(JSON.stringify({ prompt, system, returns }));
}

/** Puts a delegate's question to the model of `call`. */
export function askJudgement(call: Call, args: Data): Promise<unknown> {
  return invoke(
    'agent',
    { ...args, tools: [] },
    { host: call.host, parent: call, requester: { kind: 'sandbox', from: call, permitted: true } },
  );
}
