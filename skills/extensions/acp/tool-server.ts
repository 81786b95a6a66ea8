import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { McpServer } from '@agentclientprotocol/sdk';
import { type AnyContext, version } from '#kernel';
import type { Session, ToolSpec } from '../agent/index.js';

export const serverName = 'agent-apps';

/** Offers a run's tools to the coding agent, as an MCP server on loopback that only it has the token for. */
export async function serveTools(
  ctx: AnyContext,
  offered: ToolSpec[],
  session: Session,
  isSupported: boolean,
): Promise<{ server: McpServer; close(): void } | undefined> {
  // It has tools of its own for files, commands and the web.
  const tools = offered.filter(({ name }) => !/^(file-(read|write|edit|list|glob|search)|shell|web-fetch)$/.test(name));
  const missed = tools
    .filter(({ name }) => !/^(now|code|gateway-\w+|submit_result)$/.test(name))
    .map(({ name }) => name);
  if (!isSupported && missed.length > 0)
    ctx.log.warn(`The coding agent takes no MCP server over HTTP, so it is not offered ${missed.join(', ')}`);
  if (!isSupported || tools.length === 0) return undefined;

  const { handle } = await import('./tool-requests.js');
  const authorization = `Bearer ${crypto.randomUUID()}`;
  const http = createServer((request, response) => {
    if (request.headers.authorization !== authorization) response.writeHead(401).end();
    else if (request.method !== 'POST') response.writeHead(405).end();
    else handle(request, response, { name: serverName, version }, tools, session).catch(() => response.destroy());
  });
  await new Promise<void>((listening) => http.unref().listen(0, '127.0.0.1', listening));
  const url = `http://127.0.0.1:${(http.address() as AddressInfo).port}/mcp`;
  return {
    server: { type: 'http', name: serverName, url, headers: [{ name: 'Authorization', value: authorization }] },
    close: () => http.close().closeAllConnections(),
  };
}
