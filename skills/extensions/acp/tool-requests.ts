import type { IncomingMessage, ServerResponse } from 'node:http';
import { Server } from '@modelcontextprotocol/sdk/server/index.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import {
  CallToolRequestSchema,
  type Implementation,
  ListToolsRequestSchema,
} from '@modelcontextprotocol/sdk/types.js';
import { type Session, type ToolSpec, toMcpContent } from '../agent/index.js';

/** Answers one MCP request. Nothing is kept between requests, so each gets a server of its own. */
export async function handleToolRequest(
  request: IncomingMessage,
  response: ServerResponse,
  info: Implementation,
  tools: ToolSpec[],
  session: Session,
): Promise<void> {
  const server = new Server(info, { capabilities: { tools: {} } });
  server.setRequestHandler(ListToolsRequestSchema, () => ({
    tools: tools.map(({ name, description, params }) => ({
      name,
      description,
      inputSchema: { ...params, type: 'object' as const },
    })),
  }));
  server.setRequestHandler(CallToolRequestSchema, async ({ params }) => {
    const { parts, failed } = await session.callToolForParts(params.name, params.arguments ?? {});
    return { content: toMcpContent(parts), isError: failed };
  });
  const transport = new StreamableHTTPServerTransport({
    sessionIdGenerator: undefined,
    enableJsonResponse: true,
  });
  response.once('close', () => server.close());
  await server.connect(transport);
  await transport.handleRequest(request, response);
}
