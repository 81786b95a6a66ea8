// This skill is not on the public API, because it works on the store's queue and schedules, and
// makes each stored call under the rules that bound whoever asked for it.
import type { ServiceContext } from 'agent-apps';
import { own } from '#core/data';
import type { Call } from '#kernel/context/context';

export const frontmatter = {
  name: 'job-runner',
  description: 'Run schedules, queued jobs and automatic compiling, under serve',
  metadata: { role: 'service', always: true, 'follows-edits': true, visibility: 'hidden' },
};

export default async function jobRunner(ctx: ServiceContext): Promise<void> {
  // A bare `agent-apps` imports this file only to ask whether there is work.
  const { runWork } = await import('./work.js');
  await runWork(ctx);
}

export async function hasWork({ snapshot }: Call): Promise<boolean> {
  const inProject = snapshot.catalog.active().filter(({ origin }) => origin === 'project');
  const skills = [snapshot.main, ...(await snapshot.described(inProject))];
  return skills.some((skill) => own(own(skill?.metadata.schedule, 'jobs'), 0) !== undefined);
}
