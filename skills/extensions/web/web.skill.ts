// This skill is not on the public API, because it bundles Hono and ws, plans each route's skill
// ahead of its requests, and cancels a run without the cost of a signal.
import type { ServiceContext } from 'agent-apps';
import { isMap, own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { runService } from '../dispatch/index.js';
import { WebService } from './service.js';

export const frontmatter = {
  name: 'web',
  description: "Answer the project's routes, WebSockets and webhooks, under serve",
  metadata: {
    role: 'service',
    'started-by': ['websocket', 'webhook'],
    'follows-edits': true,
    visibility: 'hidden',
  },
};

export default function web(ctx: ServiceContext): Promise<void> {
  return runService(ctx, (server) => new WebService(server));
}

export function hasWork({ snapshot }: Call): boolean {
  const { web, websocket, webhook } = snapshot.main?.metadata ?? {};
  return isMap(web) || Boolean(own(websocket, 'routes') || own(webhook, 'routes'));
}
