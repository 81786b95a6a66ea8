// This skill is not on the public API, because it claims each event in the store, and loads
// Slack's packages from the project.
import type { ServiceContext } from 'agent-apps';
import { own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { runService } from '../dispatch/index.js';
import { SlackService } from './service.js';

export const frontmatter = {
  name: 'slack',
  description: "Answer the project's Slack routes, under serve",
  metadata: { role: 'service', 'follows-edits': true, visibility: 'hidden' },
};

export default function slack(ctx: ServiceContext): Promise<void> {
  return runService(ctx, (server) => new SlackService(server));
}

/** Without routes, the key is only for `slack-send`, or is the project's own data. */
export function hasWork({ snapshot }: Call): boolean {
  return Boolean(own(snapshot.main?.metadata.slack, 'routes'));
}
