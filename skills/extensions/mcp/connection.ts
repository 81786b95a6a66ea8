import { basename, resolve } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import {
  DEFAULT_INHERITED_ENV_VARS,
  getDefaultEnvironment,
} from '@modelcontextprotocol/sdk/client/stdio.js';
import {
  StreamableHTTPClientTransport,
  StreamableHTTPError,
} from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import {
  type CallToolResult,
  CallToolResultSchema,
  type ListToolsResult,
  ListToolsResultSchema,
  type Tool,
  ToolListChangedNotificationSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { type Context, type Log, SkillError } from 'agent-apps';
import { type Data, own } from '#core/data';
import { messageOf } from '#core/errors';
import type { Env } from '#core/home';
import { longestDelay, withController } from '#core/signals';
import { version } from '#kernel/discovery/library';
import { StartError } from '../../tools/children/child.js';
import { LastLines } from '../../tools/children/last-lines.js';
import { variableOf } from '../../tools/children/platform.js';
import { proxyVariables } from '../../tools/web/proxy.js';
import { answeringFetch } from './answering-fetch.js';
import { ChildTransport } from './child-transport.js';
import type { ServerSettings } from './declared.js';

/** What a server takes from the project that declares it. */
interface ServerContext {
  root: string;
  env: Env;
  /** Where the server's standard error goes. */
  log: Log;
}

type Transport = ChildTransport | StreamableHTTPClientTransport;

/** `npx` may have to fetch the server first. */
const startTimeoutMs = 120_000;
const maxToolPages = 1000;
/** These may have to ask for a password at the terminal. */
const promptingLaunchers = ['ssh', 'sudo', 'doas'];

/** One MCP server. It is started on first use, and again on the next use after it has died. */
export class Connection {
  private client: Promise<Client> | undefined;
  private transport: Transport | undefined;
  private activeRequests = 0;
  private toolList: Promise<Tool[]> | undefined;
  /** The end of its standard error, which says why it would not start. */
  private stderr: LastLines | undefined;

  constructor(
    readonly name: string,
    private readonly settings: ServerSettings,
    private readonly context: ServerContext,
  ) {}

  tools(): Promise<Tool[]> {
    this.toolList ??= this.list().catch((error) => {
      this.toolList = undefined;
      throw this.explain(error, 'gave no list of tools');
    });
    return this.toolList;
  }

  async call(name: string, args: Data, { signal, log }: Context): Promise<CallToolResult> {
    const onprogress = ({ progress, total, message }: Data): void =>
      log.info(message ?? `${progress} of ${total ?? '?'}`);
    const request = { method: 'tools/call', params: { name, arguments: args } };
    // The SDK never stops listening to a signal, so it is given one that lasts for this call alone.
    return withController([signal], (controller) =>
      this.use((client) =>
        client.request(request, CallToolResultSchema, {
          signal: controller.signal,
          onprogress,
          timeout: longestDelay,
        }),
      ).catch((error) => {
        throw this.explain(error, `has failed on ${name}`);
      }),
    );
  }

  closeWhenIdle(): void {
    if (this.activeRequests === 0) this.close().catch(() => {});
    else setTimeout(() => this.closeWhenIdle(), 1000).unref();
  }

  async close(): Promise<void> {
    const { transport } = this;
    this.client = undefined;
    if (transport instanceof StreamableHTTPClientTransport) {
      const deadline = new Promise((done) => setTimeout(done, 1000).unref());
      await Promise.race([transport.terminateSession().catch(() => {}), deadline]);
    }
    await transport?.close();
  }

  private async list(): Promise<Tool[]> {
    const tools: Tool[] = [];
    // The first page has no cursor, so the list ends with a page that names none or repeats one.
    const seenCursors = new Set<string | undefined>();
    let cursor: string | undefined;
    while (!seenCursors.has(cursor) && seenCursors.size < maxToolPages) {
      seenCursors.add(cursor);
      const page = await this.use((client) => toolPageOf(client, cursor));
      tools.push(...page.tools);
      cursor = page.nextCursor || undefined;
    }
    return tools;
  }

  private async use<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    const connecting = this.connected();
    this.activeRequests++;
    try {
      return await work(await connecting);
    } catch (error) {
      if (!isSessionForgotten(error)) throw error;
      // A server that has forgotten the session has not run the request, so it is safe to resend.
      if (this.client === connecting) this.client = undefined;
      connecting.then((client) => client.close()).catch(() => {});
      return await work(await this.connected());
    } finally {
      this.activeRequests--;
    }
  }

  private connected(): Promise<Client> {
    if (this.client) return this.client;
    const client = new Client({ name: 'agent-apps', version });
    const forget = (): void => {
      if (this.client === connecting) this.client = undefined;
    };
    client.onclose = forget;
    client.setNotificationHandler(ToolListChangedNotificationSchema, () => {
      this.toolList = undefined;
    });
    const transport = this.createTransport();
    const connecting: Promise<Client> = client.connect(transport, { timeout: startTimeoutMs }).then(
      () => client,
      (error) => {
        forget();
        throw this.explain(error, this.settings.url ? 'cannot be reached' : 'could not be started');
      },
    );
    this.client = connecting;
    this.transport = transport;
    return connecting;
  }

  private createTransport(): Transport {
    const { url, headers } = this.settings;
    if (!url) return this.createStdioTransport();
    return new StreamableHTTPClientTransport(new URL(url), {
      requestInit: { headers },
      fetch: (address, init) => answeringFetch(address, init, this.context.env),
    });
  }

  private createStdioTransport(): ChildTransport {
    const { command = '', args = [], env, cwd = '.' } = this.settings;
    const stderr = new LastLines((line) => this.context.log.debug(line));
    this.stderr = stderr;
    return new ChildTransport({
      command,
      args,
      cwd: resolve(this.context.root, cwd),
      env: serverEnv(this.context.env, env),
      mayPrompt: promptingLaunchers.includes(basename(command)),
      onStderr: (chunk) => stderr.add(chunk),
    });
  }

  private explain(cause: unknown, what: string): SkillError {
    if (cause instanceof SkillError) return cause;
    const why = this.describe(cause);
    const reason = own(cause, 'cause') ?? cause;
    const hint = reason instanceof SkillError ? reason.hint : this.stderrHint();
    return new SkillError('FAILED', `The MCP server ${this.name} ${what}: ${why}`, { hint, cause });
  }

  private describe(error: unknown): string {
    if (!(error instanceof StartError)) return messageOf(own(error, 'cause') ?? error);
    if (!error.isProgramMissing) return error.message;
    return `${this.settings.command} is not installed, or not on the PATH`;
  }

  /** What a server has last written explains a failure only if the server has stopped. */
  private stderrHint(): string | undefined {
    const stderr = this.stderr?.text();
    if (this.client || !stderr) return undefined;
    return `It said: ${stderr}`;
  }
}

async function toolPageOf(client: Client, cursor: string | undefined): Promise<ListToolsResult> {
  if (!client.getServerCapabilities()?.tools) return { tools: [] };
  return client.request({ method: 'tools/list', params: { cursor } }, ListToolsResultSchema);
}

function isSessionForgotten(error: unknown): boolean {
  if (!(error instanceof StreamableHTTPError)) return false;
  return error.code === 404 || (error.code === 400 && /session/i.test(error.message));
}

/** A server gets none of the owner's keys but those that its `env` setting gives it. */
function serverEnv(ownerEnv: Env, declared: Record<string, string> = {}): Record<string, string> {
  // An inherited `https_proxy` would outrank the `HTTPS_PROXY` that the server is given.
  const declaredNames = Object.keys(declared).map((name) => name.toLowerCase());
  const proxyNames = proxyVariables.filter((name) => !declaredNames.includes(name.toLowerCase()));
  const inherited = getDefaultEnvironment();
  for (const name of [...DEFAULT_INHERITED_ENV_VARS, ...proxyNames]) {
    const value = variableOf(ownerEnv, name, process.platform);
    if (value !== undefined) inherited[name] = value;
  }
  return { ...inherited, ...declared };
}
