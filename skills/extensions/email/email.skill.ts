// This skill is not on the public API, because it queues each mail in the store, bundles a mail
// parser, and loads the mail packages from the project.
import type { ServiceContext } from 'agent-apps';
import { own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { runService } from '../dispatch/index.js';
import { EmailService } from './service.js';

export const frontmatter = {
  name: 'email',
  description: "Answer the project's mail routes, under serve",
  metadata: { role: 'service', 'follows-edits': true, visibility: 'hidden' },
};

export default function email(ctx: ServiceContext): Promise<void> {
  return runService(ctx, (server) => new EmailService(server));
}

/** Without routes, the key is only for `email-send`, or is the project's own data. */
export function hasWork({ snapshot }: Call): boolean {
  return Boolean(own(snapshot.main?.metadata.email, 'routes'));
}
