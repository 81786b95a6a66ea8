// This skill is not on the public API, because it has the trust rules judge calls that it never
// makes, as a model's, and because the protocol's SDK is bundled with it.

import { SkillError } from 'agent-apps';
import { untilAborted } from '#core/signals';
import type { AnyContext } from '#kernel/context/context';
import { type ProviderArgs, sessionOf } from '../agent/index.js';
import { AgentProcess } from './agent-process.js';
import { Conversation } from './conversation.js';
import { resolveLaunch } from './launch.js';

export const frontmatter = {
  name: 'agent-acp',
  description: 'The provider that drives an installed coding agent over the Agent Client Protocol',
  metadata: { visibility: 'hidden' },
};

export default async function acp(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const session = sessionOf(ctx);
  session.beginRequest();
  session.actsWithinRequest = true;

  const launch = resolveLaunch(args.model, ctx.call.env);
  const agent = await AgentProcess.start(launch, ctx.call.cwd);
  try {
    const answer = new Conversation(ctx, session, args, launch).run(agent.stream);
    return await untilAborted(Promise.race([answer, agent.failure]), ctx.signal);
  } catch (error) {
    throw error instanceof SkillError ? error : await agent.explain(error);
  } finally {
    agent.end();
  }
}
