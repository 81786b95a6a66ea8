// Measures the gates in their hardest setting: with `--from`, the author of a candidate has seen
// every example.
import { describe, expect, test } from 'vitest';
import { echoMain, md, project } from '../../support/project.js';
import { gateSkills } from './gate-skills.js';

const moduleOf = (body) => `export default async function (ctx, args) { ${body} }`;
const tableOf = (examples) =>
  `return ${JSON.stringify(Object.fromEntries(examples.map(({ args, result }) => [Object.values(args).join(), result])))}[Object.values(args).join()]`;

describe.each(gateSkills)(
  '$name',
  ({ name, prompt, params, returns, tools = [], examples, right, wrong }) => {
    async function compile(body) {
      const skill = md({ 'allowed-tools': tools, metadata: { params, returns, examples } }, prompt);
      const app = project({
        'main.skill.md': echoMain({ sandbox: { time: '1s' } }),
        [`${name}.skill.md`]: skill,
        'candidate.js': moduleOf(body),
      });
      const report = await app
        .invoke('skill-compile', { ref: name, from: 'candidate.js' })
        .catch((error) => error.result);
      return { app, report };
    }

    test('the right candidate is compiled', async () =>
      expect((await compile(right)).report.status).toMatch(/compiled$/));

    test('a table of the examples is turned down', async () => {
      const { report } = await compile(
        `${tableOf(examples)} ?? ${JSON.stringify(examples[0].result)};`,
      );
      expect(report.gate).toBe(examples[0].calls ? 'calls' : 'lookup-table');
    });

    test.each(wrong)('one that %s', async (_fault, from, to, expected) => {
      expect(right).toContain(from);
      const { app, report } = await compile(right.replace(from, to));
      if (typeof expected === 'string') return expect(report.gate).toBe(expected);
      // It gets through, and it really is wrong: here in its result, or in what it asks the model.
      const answer = async (run) => [
        await run.invoke(name, expected).catch(({ code }) => code),
        (await run.invoke('run-show')).calls[1]?.args,
      ];
      expect(report.status).toMatch(/compiled$/);
      expect(await answer(app)).not.toEqual(await answer((await compile(right)).app));
    });
  },
);

test('the figures in the docs', () => {
  const all = gateSkills.flatMap(({ wrong }) => [
    'table',
    ...wrong.map((candidate) => candidate[3]),
  ]);
  expect([all.length, all.filter((outcome) => typeof outcome === 'string').length]).toEqual([
    40, 35,
  ]);
});
