import { SkillError } from 'agent-apps';
import { type Data, isMap } from '#core/data';
import type { Call, Requester } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';

/** What a delegate may ask of `agent`. It gets no tools, whatever it asks for. */
export function judgementArgs(args: unknown): Data {
  if (!isMap(args) || asksForTools(args)) {
    const message = 'A delegate may call agent only with a prompt, and without tools';
    throw new SkillError('DENIED', message);
  }
  const { prompt, system, returns } = args;
  // The round trip drops the keys that have no value.
  return JSON.parse(JSON.stringify({ prompt, system, returns }));
}

/** Puts a delegate's question to the model of `call`. */
export function askJudgement(call: Call, args: Data): Promise<unknown> {
  const requester: Requester = { kind: 'sandbox', from: call, permitted: true };
  return invoke('agent', { ...args, tools: [] }, { host: call.host, parent: call, requester });
}

function asksForTools({ tools }: Data): boolean {
  return Array.isArray(tools) && tools.length > 0;
}
