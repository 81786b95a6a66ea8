import { resolve } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import {
  DEFAULT_INHERITED_ENV_VARS,
  StdioClientTransport,
} from '@modelcontextprotocol/sdk/client/stdio.js';
import {
  StreamableHTTPClientTransport,
  StreamableHTTPError,
} from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import {
  type CallToolResult,
  CallToolResultSchema,
  ListToolsResultSchema,
  type Tool,
  ToolListChangedNotificationSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { SkillError } from 'agent-apps';
import { type Data, own } from '#core/data';
import { codeOf, messageOf } from '#core/errors';
import type { Env } from '#core/home';
import { MiB } from '#core/limits';
import { longestDelay, withController } from '#core/signals';
import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { version } from '#kernel/discovery/library';
import { proxyVariables } from '../../tools/web/proxy.js';
import { answeringFetch } from './answering-fetch.js';
import type { ServerSettings } from './declared.js';

/** `npx` may have to fetch the server first. */
const startMs = 120_000;
const mostPages = 1000;

/** One MCP server. It is started on first use, and again on the next use after it has died. */
export class Connection {
  private client: Promise<Client> | undefined;
  private transport: StdioClientTransport | StreamableHTTPClientTransport | undefined;
  private requests = 0;
  private pid: number | undefined;
  private listed: Promise<Tool[]> | undefined;
  /** The end of its standard error, which says why it would not start. */
  private lastWords = '';

  constructor(
    readonly name: string,
    private readonly settings: ServerSettings,
    private readonly snapshot: Snapshot,
    private readonly host: Host,
  ) {}

  tools(): Promise<Tool[]> {
    this.listed ??= this.list().catch((error) => {
      this.listed = undefined;
      throw this.explain(error, 'gave no list of tools');
    });
    return this.listed;
  }

  async call(name: string, args: Data, { signal, log }: Call): Promise<CallToolResult> {
    const onprogress = ({ progress, total, message }: Data): void =>
      log.info(message ?? `${progress} of ${total ?? '?'}`);
    const request = { method: 'tools/call', params: { name, arguments: args } };
    // The SDK never stops listening to the signal that it is given.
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
    if (this.requests === 0) this.close().catch(() => {});
    else setTimeout(() => this.closeWhenIdle(), 1000).unref();
  }

  async close(): Promise<void> {
    const { transport, pid } = this;
    this.client = undefined;
    if (transport instanceof StreamableHTTPClientTransport) {
      const giveUp = new Promise((done) => setTimeout(done, 1000).unref());
      await Promise.race([transport.terminateSession().catch(() => {}), giveUp]);
    }
    // The SDK would wait two seconds for a server that does not end with its input.
    const timer = setTimeout(() => kill(pid), 200);
    await transport?.close().finally(() => clearTimeout(timer));
  }

  private async list(): Promise<Tool[]> {
    const tools: Tool[] = [];
    const cursors = new Set<string | undefined>();
    for (let cursor: string | undefined; !cursors.has(cursor) && cursors.size < mostPages; ) {
      cursors.add(cursor);
      const page = await this.use(async (client) =>
        client.getServerCapabilities()?.tools
          ? client.request({ method: 'tools/list', params: { cursor } }, ListToolsResultSchema)
          : { tools: [], nextCursor: undefined },
      );
      tools.push(...page.tools);
      cursor = page.nextCursor || undefined;
    }
    return tools;
  }

  /** A server that has forgotten the session has not run the request, so that is safe to send again. */
  private async use<Result>(work: (client: Client) => Promise<Result>): Promise<Result> {
    const used = this.connected();
    this.requests++;
    try {
      return await work(await used);
    } catch (error) {
      const isForgotten =
        error instanceof StreamableHTTPError &&
        (error.code === 404 || (error.code === 400 && /session/i.test(error.message)));
      if (!isForgotten) throw error;
      if (this.client === used) this.client = undefined;
      used.then((client) => client.close()).catch(() => {});
      return await work(await this.connected());
    } finally {
      this.requests--;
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
      this.listed = undefined;
    });
    const transport = this.createTransport();
    const connecting: Promise<Client> = client.connect(transport, { timeout: startMs }).then(
      () => client,
      (error) => {
        forget();
        throw this.explain(error, this.settings.url ? 'cannot be reached' : 'could not be started');
      },
    );
    [this.client, this.transport] = [connecting, transport];
    this.pid = (transport instanceof StdioClientTransport && transport.pid) || undefined;
    return connecting;
  }

  private createTransport(): StdioClientTransport | StreamableHTTPClientTransport {
    const { url, headers, command = '', args, env, cwd = '.' } = this.settings;
    if (url) {
      return new StreamableHTTPClientTransport(new URL(url), {
        requestInit: { headers },
        fetch: (address, init) => answeringFetch(address, init, this.snapshot.env),
      });
    }
    const transport = new StdioClientTransport({
      ...{
        command,
        args,
        cwd: resolve(this.snapshot.root, cwd),
        stderr: 'pipe',
        maxBufferSize: 64 * MiB,
      },
      env: serverEnv(this.snapshot.env, env),
    });
    this.lastWords = '';
    transport.stderr?.on('data', (chunk: Buffer) => {
      this.lastWords = (this.lastWords + chunk).slice(-1000);
      this.host.logger.log('debug', this.name, String(chunk).trimEnd());
    });
    return transport;
  }

  private explain(cause: unknown, what: string): SkillError {
    if (cause instanceof SkillError) return cause;
    const reason = own(cause, 'cause') ?? cause;
    const why =
      codeOf(cause) === 'ENOENT'
        ? `${this.settings.command} is not installed, or not on the PATH`
        : messageOf(reason);
    const said =
      this.client || !this.lastWords.trim() ? undefined : `It said: ${this.lastWords.trim()}`;
    const hint = reason instanceof SkillError ? reason.hint : said;
    return new SkillError('FAILED', `The MCP server ${this.name} ${what}: ${why}`, { hint, cause });
  }
}

/** A server gets none of the owner's keys but those that its `env` setting gives it. */
function serverEnv(ownerEnv: Env, given: Record<string, string> = {}): Record<string, string> {
  // An inherited `https_proxy` would outrank the `HTTPS_PROXY` that the server is given.
  const givenNames = Object.keys(given).map((name) => name.toLowerCase());
  const proxyNames = proxyVariables.filter((name) => !givenNames.includes(name.toLowerCase()));
  const inherited: Record<string, string> = {};
  for (const name of [...DEFAULT_INHERITED_ENV_VARS, ...proxyNames]) {
    const value = ownerEnv[name];
    if (value !== undefined) inherited[name] = value;
  }
  return { ...inherited, ...given };
}

function kill(pid: number | undefined): void {
  try {
    if (pid) process.kill(pid);
  } catch {
    // It has gone already.
  }
}
