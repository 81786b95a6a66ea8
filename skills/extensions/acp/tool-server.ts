import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { McpServer } from '@agentclientprotocol/sdk';
import type { AnyContext } from '#kernel/context/context';
import { version } from '#kernel/discovery/library';
import type { Session, ToolSpec } from '../agent/index.js';

export const serverName = 'agent-apps';

/** A coding agent has tools of its own for files, commands and the web. */
const redundantTools = /^(file-(read|write|edit|list|glob|search)|shell|web-fetch)$/;
/** These are offered without the owner naming them, so their absence deserves no warning. */
const implicitTools = /^(now|code|gateway-\w+|submit_result)$/;

export interface ToolServer {
  /** What the agent is told in order to connect. */
  address: McpServer;
  toolNames: string[];
  close(): void;
}

/**
 * Offers a run's tools to the coding agent, as an MCP server on loopback that only it has the token
 * for.
 */
export async function serveTools(
  ctx: AnyContext,
  offered: ToolSpec[],
  session: Session,
  takesHttp: boolean,
): Promise<ToolServer | undefined> {
  const tools = offered.filter(({ name }) => !redundantTools.test(name));
  const toolNames = tools.map(({ name }) => name);
  if (!takesHttp) warnOfMissing(ctx, toolNames);
  if (!takesHttp || tools.length === 0) return undefined;

  const { handleToolRequest } = await import('./tool-requests.js');
  const info = { name: serverName, version };
  const authorization = `Bearer ${crypto.randomUUID()}`;
  const server = createServer((request, response) => {
    if (request.headers.authorization !== authorization) response.writeHead(401).end();
    else if (request.method !== 'POST') response.writeHead(405).end();
    else handleToolRequest(request, response, info, tools, session).catch(() => response.destroy());
  });
  await new Promise<void>((listening) => server.unref().listen(0, '127.0.0.1', listening));

  const { port } = server.address() as AddressInfo;
  const headers = [{ name: 'Authorization', value: authorization }];
  return {
    address: { type: 'http', name: serverName, url: `http://127.0.0.1:${port}/mcp`, headers },
    toolNames,
    close: () => server.close().closeAllConnections(),
  };
}

function warnOfMissing(ctx: AnyContext, toolNames: string[]): void {
  const missing = toolNames.filter((name) => !implicitTools.test(name)).join(', ');
  if (!missing) return;
  ctx.log.warn(`The coding agent takes no MCP server over HTTP, so it is not offered ${missing}`);
}
