import type { Call } from '#kernel/context/context';
import { EmailService } from '../email/index.js';
import { SlackService } from '../slack/index.js';
import { WebService } from '../web/index.js';
import { runServer } from './index.js';
import { WorkService } from './work.js';

export const frontmatter = {
  name: 'serve',
  description: "Run the project's routes, schedules and queued jobs, until told to stop",
  metadata: {
    lasting: true,
    params: { type: 'object', properties: {}, additionalProperties: false },
  },
};

export default function serve(ctx: Call): Promise<void> {
  const work = new WorkService(ctx);
  // The work comes last, so that no job is started by a server that then finds its port taken.
  const services = [new WebService(ctx), new SlackService(ctx), new EmailService(ctx), work];
  return runServer(ctx, services, () =>
    ctx.log.info(
      `Serving ${ctx.project.root}, with ${work.count} declared ${work.count === 1 ? 'job' : 'jobs'}`,
    ),
  );
}
