import { expect, test } from 'vitest';
import { js, md, project } from '../../support/project.js';
import { formatNames } from '../../support/wire-formats.js';
import { askingOn, mcpShop, refusal, wireServer } from '../../support/wire-server.js';

const outcomes = ({ checks }) =>
  Object.fromEntries(checks.map(({ name, passed, advice }) => [name, passed || advice]));

test.each(formatNames)('an able model on %s passes each check', async (format) => {
  const seen = new Set();
  const script = ({ raw, tools, results }) => {
    const usage = { cacheRead: seen.has(raw) ? 90 : 0 };
    seen.add(raw);
    if (results.length > 0) return `The code is ${results[0].text}.`;
    if (tools.length > 0) return { calls: [[tools[0].name, { sum: 5 }]] };
    return { text: raw.includes('iVBOR') ? 'Green.' : 'OK', usage };
  };
  const { app, requests } = await askingOn(format, script);
  const report = await app.json('model-check');
  expect(outcomes(report)).toEqual({
    text: true,
    tools: true,
    returns: true,
    images: true,
    cache: true,
  });
  expect([requests.length, report.tokens]).toEqual([7, 1050]);
});

test('each lack has its advice', async () => {
  const script = ({ raw, tools }) => {
    if (raw.includes('iVBOR')) return refusal('tiny is not a multimodal model');
    return tools.length > 0 ? refusal('tiny does not support tools') : 'OK';
  };
  const { app } = await askingOn('chat', script);
  expect(outcomes(await app.json('model-check'))).toEqual({
    text: true,
    tools: expect.stringContaining('call tools'),
    returns: expect.stringContaining('schema'),
    images: expect.stringContaining('vision'),
    cache: expect.stringContaining('model.cache'),
  });
});

test('a model that does not answer fails the command after one request, and no fallback answers for it', async () => {
  const spare = await wireServer('chat', ['OK']);
  const { app, requests } = await askingOn(
    'chat',
    [refusal('bad key', 401), refusal('down', 503)],
    {
      settings: { fallback: [spare.config] },
    },
  );
  const { checks } = JSON.parse((await app.exits(1, 'model-check')).out);
  expect([checks[0].advice, checks.length, requests.length]).toEqual([
    expect.stringContaining('API key'),
    5,
    1,
  ]);
  await app.exits(1, 'model-check');
  expect(spare.requests).toEqual([]);
});

test('it takes its name from no skill that had it', async () => {
  const packaged = project({
    '.agent-apps/packages/p/model-check.skill.js': js('return "theirs";'),
  });
  const portable = project({
    '.claude/skills/model-check/SKILL.md': md({ description: 'Theirs' }, 'theirs'),
  });
  const { files, project: settings } = mcpShop([
    { name: 'check', inputSchema: { type: 'object' } },
  ]);
  const bridged = await askingOn('chat', [], {
    files,
    project: { mcp: { model: settings.mcp.shop } },
  });
  expect(await packaged.text('model-check')).toBe('theirs');
  expect(await portable.text('model-check --config model.provider=echo')).toBe('theirs');
  expect(await bridged.app.text('model-check')).toBe('["check",{}]');
});
