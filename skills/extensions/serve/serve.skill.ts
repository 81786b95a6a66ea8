// This skill is not on the public API, because it decides which snapshot of the project is in use.
import type { Call } from '#kernel/context/context';
import { summarySlot } from './summary.js';

export { hasWork } from './wanted.js';

export const frontmatter = {
  name: 'serve',
  description: "Run the project's routes, schedules and queued jobs, until told to stop",
  metadata: {
    lasting: true,
    params: { type: 'object', properties: {}, additionalProperties: false },
  },
};

export default async function serve(ctx: Call): Promise<void> {
  // A bare `agent-apps` imports this file only to ask whether there is work.
  const { runServer } = await import('./index.js');
  const { Supervisor } = await import('./supervisor.js');
  const announce = (): void => {
    const summary = summarySlot.get(ctx);
    ctx.log.info(`Serving ${ctx.project.root}${summary ? `, with ${summary}` : ''}`);
  };
  await runServer(ctx, (stopped) => new Supervisor(ctx, stopped), announce);
}
