import fs from 'node:fs';
import { basename } from 'node:path';
import { expect, test } from 'vitest';
import { js, main, md, project, schema } from '../../support/project.js';
import { askingOn, callAdd, mcpShop } from '../../support/wire-server.js';

/** Ejects each built-in, and gives what was done for each with what it was before. */
async function ejectAll(app) {
  const runtime = await app.open();
  const builtIns = (await runtime.invoke('every-skill')).filter(
    ({ origin }) => origin === 'library',
  );
  const ejected = [];
  // The command itself goes last, and each is ejected by a runtime that has not seen the others.
  const inOrder = builtIns.toSorted(
    (a, b) => Number(a.name === 'skill-eject') - Number(b.name === 'skill-eject'),
  );
  for (const builtIn of inOrder) {
    const role =
      ['middleware', 'service'].find((kind) => kind === builtIn.metadata.role) ?? 'command';
    ejected.push({
      builtIn,
      ...(await runtime.invoke('skill-eject', { name: builtIn.name, role })),
    });
  }
  return ejected;
}

const everySkill =
  "import { listSkills } from 'agent-apps'; export default (ctx) => listSkills(ctx);";

test('every built-in can be ejected, and the project then works as before', async () => {
  const shop = mcpShop([{ name: 'count', inputSchema: { type: 'object' } }]);
  const files = {
    ...shop.files,
    'skills/every-skill.skill.js': everySkill,
    'notes.txt': 'one\ntwo\n',
    'docs/a.txt': '',
    'skills/show.skill.md': md(
      { metadata: { model: { provider: 'echo' }, timeout: '1m', retry: true, cache: true } },
      ':arg[word] :config[timeout] :context[skill.name] :env[HOME] :eval[1 + 1] :inline[../notes.txt] :path[.] :tool[now]',
    ),
    'skills/flow.hw': 'Baker #',
  };
  const script = ({ results }) => {
    const calls = [
      ...callAdd.calls,
      ['file-read', { path: 'notes.txt' }],
      ['file-read', { path: '.env' }],
      ['file-list', { path: 'docs' }],
      ['shop-count'],
    ];
    return results.length === 0 ? { calls } : results.map(({ text }) => text.slice(0, 8)).join();
  };
  const options = {
    tools: 'add file-list shop-* file-read(path=*.txt)',
    files,
    project: shop.project,
  };
  const { app } = await askingOn('chat', script, options);
  app.write('.agent-apps/.keep', '');
  const lines = [
    'ask',
    'show --word hi',
    'show --word hi --dry-run',
    'add --a one',
    'shop-count',
    'file-read notes.txt --offset 2',
    'file-search two --glob notes.txt',
    'file-write out.txt text',
    'file-edit out.txt text other',
    'shell pwd',
    'code return(6*7)',
    'state-set key 5',
    'state-get key',
    'flow',
    'skill-cost add',
    'sleep 1ms',
    'nothing-here',
  ];
  const outcomes = async () => {
    const all = [];
    for (const line of lines) {
      const { code, out } = await app.run(line);
      all.push([line, code, line.includes('dry-run') ? JSON.parse(out).prompt : out]);
    }
    return all;
  };
  const before = await outcomes();
  expect(before.filter(([, code]) => code !== 0).map(([line]) => line)).toEqual([
    'add --a one',
    'nothing-here',
  ]);

  const ejected = await ejectAll(app);
  expect(await outcomes()).toEqual(before);

  await app.exits(0, 'skill-check');

  const after = await app.json('every-skill');
  expect(after.filter(({ origin }) => origin === 'library')).toEqual([]);
  for (const {
    builtIn,
    files: [file],
  } of ejected) {
    const { description, metadata } = after.find(({ source }) => source === app.path(file));
    expect({ description, metadata }, file).toEqual({
      description: builtIn.description,
      metadata: builtIn.metadata,
    });
  }

  // Each copy loads by itself, with all that it imports.
  const copies = ejected.filter(
    ({ kind, files: [file] }) => kind === 'copy' && file.endsWith('.ts'),
  );
  const imports = copies.map(({ files: [file] }) => `(await import('./${file}')).default`);
  app.write('loads.skill.js', js(`return [${imports}].map((run) => typeof run);`));
  expect(await app.json('loads')).toEqual(copies.map(() => 'function'));
  expect(copies.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['file-read', 'retry', 'directive-arg', 'agent-echo', 'format-slang']),
  );
}, 600_000);

test('a copy can be changed, and a wrapper can do more', async () => {
  const app = project({
    'a.skill.md': ':arg[word]',
    'main.skill.md': main({ model: { provider: 'echo' } }),
  });
  const [copy] = (await app.json('skill-eject directive-arg')).files;
  app.write(copy, app.read(copy).replace('return ', "return 'changed ' + "));
  expect(await app.text('a --word here')).toBe('changed here');

  const { kind, files } = await app.json('skill-eject shell');
  app.write(
    files[0],
    app.read(files[0]).replace('  return', "  ctx.log.warn('wrapped');\n  return"),
  );
  const { out, err } = await app.exits(0, ['shell', 'echo hi']);
  expect([kind, JSON.parse(out).stdout, err]).toEqual([
    'wrapper',
    'hi\n',
    expect.stringContaining('wrapped'),
  ]);
});

test('nothing is overwritten or left half done, and a wrong name gets a suggestion', async () => {
  const app = project({
    'skills/now.skill.js': js('return 1;'),
    'skills/file-read/file-read.skill.ts/x': '',
  });
  expect((await app.exits(1, 'skill-eject now')).err).toContain('already used in place');
  expect((await app.exits(1, 'skill-eject file-read')).err).toContain('Nothing was ejected');
  const left = fs.readdirSync(app.path('skills'), { recursive: true, withFileTypes: true });
  expect(
    left
      .filter((item) => item.isFile())
      .map(({ name }) => basename(name))
      .sort(),
  ).toEqual(['now.skill.js', 'x']);
  expect((await app.exits(2, 'skill-eject file-raed')).err).toContain('Did you mean file-read?');
});

test("the main skill's settings reach an ejected skill, or a pass-through, no more than the built-in", async () => {
  const app = project({
    'main.skill.md': main({ stamp: true }),
    'skills/stamp.skill.js': js("await ctx.manager.next(); return 'stamped';", {
      role: 'middleware',
    }),
    'skills/own.skill.js': js('return 1;'),
    'skills/file-glob.skill.js':
      "export default (ctx, args) => ctx.manager.invoke('$super', args);",
    'a.txt': 'text',
  });
  await app.exits(0, 'skill-eject file-read');
  const [wrapper] = (await app.json('skill-eject shell')).files;
  app.write(wrapper, app.read(wrapper).replace('  return', "  ctx.log.info('');\n  return"));
  expect(await app.text('own')).toBe('stamped');
  expect(await app.text('file-read a.txt')).toBe('text');
  expect(await app.json('file-glob *.txt')).toEqual(['a.txt']);
  expect(await app.json('shell true')).toMatchObject({ stdout: '' });
});

test('skill-check warns of a wrapper that cannot work, and refuses wrong settings of a service', async () => {
  const logs = (metadata) =>
    js("ctx.log.info(''); return ctx.manager.invoke('$super', args);", metadata);
  const app = project({
    'main.skill.md': main({ pulse: { n: 'many' } }),
    'skills/pulse.skill.js': js('', { role: 'service', params: schema({ n: 'integer' }) }),
    'skills/cache.skill.js': logs(),
    'skills/web.skill.js': logs(),
    'skills/format-ash.skill.js': logs({ role: 'format' }),
    'skills/now.skill.js': logs(),
  });
  const { out } = await app.exits(1, 'skill-check --json');
  expect(
    JSON.parse(out)
      .diagnostics.map(({ file, code }) => `${basename(file)} ${code}`)
      .sort(),
  ).toEqual([
    'cache.skill.js idle-wrapper',
    'format-ash.skill.js idle-wrapper',
    'main.skill.md invalid-setting',
    'web.skill.js idle-wrapper',
  ]);
});
