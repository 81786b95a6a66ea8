import {
  type ClientContext,
  type ContentBlock,
  client,
  type InitializeResponse,
  methods,
  PROTOCOL_VERSION,
  type PromptResponse,
  RequestError,
  type SessionUpdate,
  type Stream,
} from '@agentclientprotocol/sdk';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import type { AnyContext } from '#kernel/context/context';
import { version } from '#kernel/discovery/library';
import type { ProviderArgs, Session } from '../agent/index.js';
import { type Dialect, presets } from './agents/index.js';
import type { Launch } from './launch.js';
import { selectMode } from './modes.js';
import { Permissions } from './permissions.js';
import { serveTools, type ToolServer } from './tool-server.js';
import { Turn } from './turn.js';

/** One prompt to a coding agent, from the handshake to the answer. */
export class Conversation {
  /** The turn starts with the prompt. What the agent says before that is no part of its answer. */
  private turn: Turn | undefined;
  /** Requests can be judged once the agent has said which one it is. */
  private permissions: Permissions | undefined;

  constructor(
    private readonly ctx: AnyContext,
    private readonly session: Session,
    private readonly args: ProviderArgs,
    private readonly launch: Launch,
  ) {}

  run(stream: Stream): Promise<string> {
    const { session, fs } = methods.client;
    return client({ name: 'agent-apps' })
      .onNotification(session.update, ({ params }) => this.hear(params.update))
      .onRequest(session.requestPermission, ({ params }) => {
        this.turn?.noteToolUse();
        return this.requirePermissions().answer(params);
      })
      .onRequest(fs.readTextFile, ({ params }) => this.requirePermissions().readFile(params))
      .onRequest(fs.writeTextFile, ({ params }) => this.requirePermissions().writeFile(params))
      .connectWith(stream, (agent) => this.converse(agent));
  }

  private async converse(agent: ClientContext): Promise<string> {
    const { ctx, session, args } = this;
    const { agentInfo, agentCapabilities } = await initialize(agent);
    const introduced = presets.find(({ agentName }) => agentName === agentInfo?.name);
    const dialect: Dialect = introduced ?? this.launch.preset ?? {};

    const takesHttp = agentCapabilities?.mcpCapabilities?.http === true;
    const toolServer = await serveTools(ctx, args.tools, session, takesHttp);
    try {
      this.permissions = new Permissions(ctx.call, session, dialect, toolServer?.toolNames ?? []);
      const sessionId = await this.openSession(agent, dialect, toolServer);
      return await this.askForAnswer(agent, sessionId, dialect);
    } finally {
      toolServer?.close();
    }
  }

  /**
   * An empty answer is asked for once more. With `returns`, the agent skill sends it back itself.
   */
  private async askForAnswer(
    agent: ClientContext,
    sessionId: string,
    dialect: Dialect,
  ): Promise<string> {
    const { ctx, session, args } = this;
    let hasUsedTools = false;
    for (const prompt of [
      promptOf(args),
      ['Your reply was empty. Go on with the task, or give your final answer.'],
    ]) {
      if (this.turn) session.beginRequest();
      const turn = new Turn(session, dialect, prompt);
      this.turn = turn;
      const blocks = prompt.map((text): ContentBlock => ({ type: 'text', text }));
      const response: PromptResponse = await agent.request(methods.agent.session.prompt, {
        sessionId,
        prompt: blocks,
      });
      const answer = turn.finish(response);
      if (answer.trim() || session.wantsData) return answer;
      hasUsedTools ||= turn.hasUsedTools;
    }
    // Gemini also ends its turn in the usual way, and says nothing, when its model's reply is
    // blocked.
    if (!hasUsedTools) {
      throw new SkillError('MODEL', 'The coding agent ended its turn without an answer');
    }
    ctx.log.warn('The coding agent has used its tools but gave no answer, so the result is empty');
    return '';
  }

  private async openSession(
    agent: ClientContext,
    dialect: Dialect,
    tools?: ToolServer,
  ): Promise<string> {
    const opened = await agent.request(methods.agent.session.new, {
      cwd: this.ctx.call.cwd,
      mcpServers: tools ? [tools.address] : [],
      _meta: dialect.sessionMeta,
    });
    const { askingMode } = dialect;
    if (!askingMode) return opened.sessionId;

    const hasModes = Boolean(opened.modes ?? opened.configOptions);
    if (!hasModes && dialect.asksWithoutModes) return opened.sessionId;
    try {
      await selectMode(agent, opened, askingMode);
    } catch (error) {
      this.reportUnjudged(askingMode, messageOf(error));
    }
    return opened.sessionId;
  }

  /** An owner who gives the command has chosen that very program, so it still runs. */
  private reportUnjudged(mode: string, reason: string): void {
    const { command, isCustom, preset } = this.launch;
    const problem = `The coding agent ${command} could not be put in the mode ${mode} (${reason})`;
    const message = `${problem}, so it may act without asking, where no trust rule applies`;
    const hint = preset ? 'Update the agent.' : 'Name its preset in model.id, or update the agent.';
    if (!isCustom) throw new SkillError('MODEL', message, { hint });
    this.ctx.log.warn(`${message}\n${hint}`);
  }

  private hear(update: SessionUpdate): void {
    if (update.sessionUpdate === 'notice') {
      const level = update.severity === 'info' ? 'info' : 'warn';
      this.ctx.log[level]([update.title, update.description].filter(Boolean).join('\n'));
    }
    this.permissions?.toolCalls.record(update);
    this.turn?.hear(update);
  }

  private requirePermissions(): Permissions {
    if (!this.permissions) throw RequestError.invalidRequest();
    return this.permissions;
  }
}

async function initialize(agent: ClientContext): Promise<InitializeResponse> {
  const response = await agent.request(methods.agent.initialize, {
    protocolVersion: PROTOCOL_VERSION,
    clientInfo: { name: 'agent-apps', version },
    clientCapabilities: {
      fs: { readTextFile: true, writeTextFile: true },
      // A client that takes no notices gets the agent's warnings mixed into the answer.
      session: { notices: {} },
    },
  });
  if (response.protocolVersion === PROTOCOL_VERSION) return response;
  const theirs = `The coding agent speaks version ${response.protocolVersion} of the protocol`;
  throw new SkillError('MODEL', `${theirs}, and this is version ${PROTOCOL_VERSION}`);
}

/** The protocol has no place for instructions or earlier exchanges, so they lead the prompt. */
function promptOf({ system, history, prompt }: ProviderArgs): string[] {
  const labels = { user: 'You were asked', assistant: 'You answered' };
  const exchanges = history.map(({ role, text }) => `${labels[role]}:\n${text}`);
  return [system, ...exchanges, prompt].filter(Boolean);
}
