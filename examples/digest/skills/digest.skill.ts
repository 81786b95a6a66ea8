import fs from 'node:fs';
import { join } from 'node:path';
import type { Context } from 'agent-apps';

export const frontmatter = {
  description: 'Add the notes that have changed since the last run to the digest of the day',
  metadata: {
    schedule: { jobs: [{ cron: '0 8 * * 1-5', retries: 2 }] },
  },
};

/** When each note was last changed, by its name. */
type ChangeTimes = Record<string, number>;

export default async function digest({ project, manager }: Context): Promise<string> {
  const notes = join(project.root, 'notes');
  const digests = join(project.root, 'digests');
  const seen =
    (await manager.invoke<ChangeTimes | null>('state-get', { key: 'digest.seen' })) ?? {};

  const names = fs.readdirSync(notes).filter((name) => name.endsWith('.md'));
  const current: ChangeTimes = {};
  const lines: string[] = [];
  for (const name of names) {
    const file = join(notes, name);
    current[name] = fs.statSync(file).mtimeMs;
    if (current[name] === seen[name]) continue;
    const change = name in seen ? 'changed' : 'new';
    lines.push(`- ${name} (${change}): ${gist(file)}\n`);
  }
  if (lines.length === 0) return 'Nothing is new.';

  fs.mkdirSync(digests, { recursive: true });
  // Swedish dates are written as YYYY-MM-DD.
  const today = new Date().toLocaleDateString('sv');
  fs.appendFileSync(join(digests, `${today}.md`), lines.join(''));
  // This comes last, so that a run which is cut short leaves its notes for the retry.
  await manager.invoke('state-set', { key: 'digest.seen', value: current });
  return lines.join('').trimEnd();
}

/** The first line that is not a heading. */
function gist(file: string): string {
  return /^[^#\s].*/m.exec(fs.readFileSync(file, 'utf8'))?.[0] ?? '(empty)';
}
