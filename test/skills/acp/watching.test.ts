import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startOnTerminal } from '../../support/programs.js';
import { main, project, repository, until } from '../../support/project.js';

test("each of a coding agent's edits is shown as a diff, and a refusal counts", async (context) => {
  const app = project({ 'a.txt': 'one\ntwo\n', 'act.skill.md': 'Act.' });
  const diff = (oldText, newText) => ({ type: 'diff', path: app.path('a.txt'), oldText, newText });
  const steps = [['ask', { kind: 'edit', content: [diff('one', '1'), diff('two', '2')] }]];
  const args = [join(repository, 'test/fixtures/acp-agent.mjs'), JSON.stringify({ steps })];
  app.write('main.skill.md', main({ model: { provider: 'acp', command: process.execPath, args } }));

  const run = startOnTerminal(context, app, 'act', { NO_COLOR: '1' });
  for (const [line, reply] of [
    ['│+1', 'once\n'],
    ['│+2', 'no\n'],
  ]) {
    await until(() => run.out.includes(line) && run.out.endsWith('> '));
    run.child.stdin.write(reply);
  }
  const { out } = await run.done;
  expect(out).toMatch(/→ file-edit .*a\.txt.*reject_once.*1 call was refused/s);
  expect(await app.json('run-list')).toMatchObject([{ refused: 1 }]);
});
