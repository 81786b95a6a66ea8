import { asWritten } from '../cascade/interpolate.js';
import { originsOf } from '../cascade/origins.js';
import type { Data } from '../core/data.js';
import type { SkillEntry } from '../discovery/entry.js';
import { runChain } from './chain.js';
import type { Call, Start } from './context.js';
import { createCall, planCall } from './invoke.js';

/** What a call would do, with secrets masked. */
export async function dryRun(entry: SkillEntry, args: Data, start: Start): Promise<unknown> {
  const { plan, snapshot } = await planCall(entry, start);
  const includesMiddleware = (middleware: SkillEntry): boolean => middleware.promises('pure');
  const call = createCall(plan, args, { ...start, includesMiddleware }, snapshot);
  call.dryRun = true;
  await runChain(call, 0);
  const prompt = entry.isModule ? undefined : await promptOf(call);
  const { secrets } = start.host.logger;
  secrets.learnSettings(call.args);
  const chain = plan.chain.map((link) => link.entry.name);
  const report = {
    skill: entry.name,
    source: entry.source,
    args: secrets.maskArgs(entry.name, call.args),
    attachments: call.attachments?.map(({ name }) => name),
    chain,
    config: asWritten(call.config),
  };
  return {
    ...(secrets.maskData(report) as Data),
    origins: originsOf(plan.cascade),
    prompt: prompt && secrets.maskText(prompt),
  };
}

/** With a delegate the prompt would not be expanded, so a fault in it is none of the call's. */
async function promptOf(call: Call): Promise<string | undefined> {
  const { entry, snapshot } = call;
  const delegate = call.setting('delegate');
  const prompt = call.prompt?.() ?? Promise.resolve(entry.body);
  if (typeof delegate !== 'string') return prompt;
  const expanded = await prompt.catch(() => undefined);
  snapshot.refs.resolve(delegate, entry).assertUsable();
  return expanded;
}
