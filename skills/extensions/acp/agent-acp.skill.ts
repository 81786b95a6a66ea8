import {
  type ClientContext,
  client,
  methods,
  PROTOCOL_VERSION,
  type PromptResponse,
  type SessionUpdate,
  type StopReason,
} from '@agentclientprotocol/sdk';
import { type AnyContext, SkillError, untilAborted, version } from '#kernel';
import { type ProviderArgs, type Session, sessionOf } from '../agent/index.js';
import { AgentProcess } from './agent-process.js';
import { Permissions } from './permissions.js';
import { serveTools } from './tool-server.js';

export const frontmatter = {
  name: 'agent-acp',
  description: 'The provider that drives an installed coding agent over the Agent Client Protocol',
  metadata: { visibility: 'hidden' },
};

export default async function acp(ctx: AnyContext, args: ProviderArgs): Promise<string> {
  const session = sessionOf(ctx);
  session.beginRequest();
  session.actsWithinRequest = true;
  const agent = new AgentProcess(args.model, ctx.call);
  const permissions = new Permissions(ctx.call, session);
  const turn = new Turn(session, permissions);
  const app = client({ name: 'agent-apps' })
    .onNotification(methods.client.session.update, ({ params }) => turn.hear(params.update))
    .onRequest(methods.client.session.requestPermission, ({ params }) => permissions.answer(params))
    .onRequest(methods.client.fs.readTextFile, ({ params }) => permissions.readFile(params))
    .onRequest(methods.client.fs.writeTextFile, ({ params }) => permissions.writeFile(params));
  try {
    const conversation = app.connectWith(agent.stream, (peer) => converse(peer, ctx, args, session));
    const stopReason = await untilAborted(Promise.race([conversation, agent.failure]), ctx.signal);
    return turn.finish(stopReason, args);
  } catch (error) {
    throw error instanceof SkillError ? error : await agent.explain(error);
  } finally {
    agent.end();
  }
}

async function converse(
  peer: ClientContext,
  ctx: AnyContext,
  args: ProviderArgs,
  session: Session,
): Promise<StopReason> {
  const { protocolVersion, agentCapabilities } = await peer.request(methods.agent.initialize, {
    protocolVersion: PROTOCOL_VERSION,
    clientInfo: { name: 'agent-apps', version },
    clientCapabilities: { fs: { readTextFile: true, writeTextFile: true } },
  });
  if (protocolVersion !== PROTOCOL_VERSION) {
    throw new SkillError(
      'MODEL',
      `The coding agent speaks version ${protocolVersion} of the protocol, and this is version ${PROTOCOL_VERSION}`,
    );
  }
  const tools = await serveTools(ctx, args.tools, session, agentCapabilities?.mcpCapabilities?.http === true);
  try {
    const { sessionId } = await peer.request(methods.agent.session.new, {
      cwd: ctx.call.cwd,
      mcpServers: tools ? [tools.server] : [],
    });
    const earlier = args.history.map(
      ({ role, text }) => `${role === 'user' ? 'You were asked' : 'You answered'}:\n${text}`,
    );
    const prompt = [args.system, ...earlier, args.prompt]
      .filter(Boolean)
      .map((text) => ({ type: 'text' as const, text }));
    const { stopReason }: PromptResponse = await peer.request(methods.agent.session.prompt, { sessionId, prompt });
    return stopReason;
  } finally {
    tools?.close();
  }
}

/** What the agent says in answer to one prompt. */
class Turn {
  private text = '';
  private startsAnew = false;
  private said = 0;
  private context: number | undefined;

  constructor(
    private readonly session: Session,
    private readonly permissions: Permissions,
  ) {}

  hear(update: SessionUpdate): void {
    if (update.sessionUpdate === 'agent_message_chunk' && update.content.type === 'text') {
      // What it said before using a tool was commentary, and not the answer.
      this.text = (this.startsAnew ? '' : this.text) + update.content.text;
      this.startsAnew = false;
      this.said += update.content.text.length;
      this.session.streamText(update.content.text);
    } else if (update.sessionUpdate === 'tool_call' || update.sessionUpdate === 'tool_call_update') {
      this.startsAnew ||= update.sessionUpdate === 'tool_call';
      this.permissions.note(update);
    } else if (update.sessionUpdate === 'usage_update') this.context = update.used;
  }

  finish(stopReason: StopReason, { system, prompt }: ProviderArgs): string {
    // The protocol reports the size of the context at most, so the rest is an estimate.
    const output = Math.ceil(this.said / 4);
    this.session.reportUsage({
      input: Math.max(0, (this.context ?? 0) - output) || Math.ceil((system.length + prompt.length) / 4),
      output,
    });
    if (stopReason === 'end_turn' || this.session.finished) return this.text;
    throw new SkillError('MODEL', `The coding agent stopped before its answer was complete (${stopReason})`);
  }
}
