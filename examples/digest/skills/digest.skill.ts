import fs from 'node:fs';
import { join } from 'node:path';
import type { Context } from 'agent-apps';

export const frontmatter = {
  description: 'Add the notes that have changed since the last run to the digest of the day',
  metadata: {
    schedule: { jobs: [{ cron: '0 8 * * 1-5', retries: 2 }] },
  },
};

type Seen = Record<string, number>;

export default async function digest({ project, manager }: Context): Promise<string> {
  const [notes, digests] = [join(project.root, 'notes'), join(project.root, 'digests')];
  const seen = (await manager.invoke<Seen | null>('state-get', { key: 'digest.seen' })) ?? {};
  const names = fs.readdirSync(notes).filter((name) => name.endsWith('.md'));
  const present = Object.fromEntries(
    names.map((name) => [name, fs.statSync(join(notes, name)).mtimeMs]),
  );
  const lines = names
    .filter((name) => present[name] !== seen[name])
    .map((name) => `- ${name} (${name in seen ? 'changed' : 'new'}): ${gist(join(notes, name))}\n`);
  if (lines.length === 0) return 'Nothing is new.';

  fs.mkdirSync(digests, { recursive: true });
  fs.appendFileSync(join(digests, `${new Date().toLocaleDateString('sv')}.md`), lines.join(''));
  // Last, so that a run which is cut short leaves its notes for the retry.
  await manager.invoke('state-set', { key: 'digest.seen', value: present });
  return lines.join('').trimEnd();
}

/** The first line that is not a heading. */
function gist(file: string): string {
  return /^[^#\s].*/m.exec(fs.readFileSync(file, 'utf8'))?.[0] ?? '(empty)';
}
