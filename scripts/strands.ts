import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Plugin } from 'esbuild';

const source = join(
  dirname(createRequire(import.meta.url).resolve('@strands-agents/sdk/models/bedrock')),
  '..',
);

/**
 * The features of Strands that its `Agent` imports and that we do not use, with their exports. They
 * bring zod and the AWS and MCP SDKs along, which take longer to load than all the rest of a
 * prompt's run.
 */
const unusedModules: Record<string, string[]> = {
  'background-tasks/background-tasks.js': ['BackgroundTasks'],
  'context-manager/context-manager.js': ['ContextManager'],
  'context-manager/modes/agentic/agentic-context.js': [
    'summarizeContextTool',
    'truncateContextTool',
    'pinContextTool',
    'createTokenUsageMiddleware',
  ],
  'mcp/index.js': ['McpClient'],
  'memory/memory-manager.js': ['MemoryManager'],
  'models/bedrock.js': ['BedrockModel'],
  'models/routing/router.js': ['ModelRouter'],
  'session/session-manager.js': ['SessionManager'],
  'vended-plugins/context-offloader/plugin.js': ['ContextOffloader'],
};

/**
 * Bundles Strands' loop without those features. Each export becomes a class that says so if it is
 * ever used.
 */
export const leanStrands: Plugin = {
  name: 'lean strands',
  setup(builder) {
    // Its entry for Node registers a sandbox and a loader of MCP servers, and so can never be left
    // out of a bundle.
    builder.onResolve({ filter: /^@strands-agents\/sdk$/ }, () => ({
      path: join(source, 'index.js'),
      sideEffects: false,
    }));
    builder.onResolve({ filter: /^\.\.\// }, ({ importer, path }) => {
      const module = path.slice('../'.length);
      const isUnused =
        importer === join(source, 'agent/agent.js') && Object.hasOwn(unusedModules, module);
      return isUnused ? { path: module, namespace: 'unused' } : undefined;
    });
    builder.onLoad({ filter: /^/, namespace: 'unused' }, ({ path }) => ({
      contents: unusedModules[path]?.map(refusingClass).join('\n'),
    }));
  },
};

function refusingClass(name: string): string {
  return `export class ${name} { constructor() { throw new Error('${name} is not in this build of Strands'); } }`;
}
