// Ten skills for measuring the compiler's gates. The skills, their examples and the candidates are
// model-written. A wrong candidate is the right one with one piece of text replaced, or a table of
// the examples. Each has the gate that should stop it; one that gets through has instead an input
// on which it is wrong.
import { schema } from '../../support/project.js';

const pairs = (param, ...rows) =>
  rows.map(([value, result]) => ({ args: { [param]: value }, result }));

export const gateSkills = [
  {
    name: 'initials',
    prompt: 'Give the capital initials of :arg[name]. A hyphen separates names too.',
    params: schema({ name: 'string' }),
    examples: pairs(
      'name',
      ['ada king', 'AK'],
      ['Mary Ann Evans', 'MAE'],
      ['jean-luc', 'JL'],
      [' two  gaps ', 'TG'],
      ['émile z', 'ÉZ'],
      ['Plato', 'P'],
    ),
    right:
      'return args.name.split(/[\\s-]+/).filter(Boolean).map((word) => [...word][0].toUpperCase()).join("");',
    wrong: [
      ['ignores hyphens', '[\\s-]+', '\\s+', 'result'],
      ['stops at two names', '.map(', '.slice(0, 2).map(', 'result'],
      ['splits a surrogate pair', '[...word][0]', 'word[0]', { name: '𠮷田 太郎' }],
    ],
  },
  {
    name: 'truncate',
    prompt: 'Cut :arg[text] to 10 characters at most, of which the last is … if anything was cut.',
    params: schema({ text: 'string' }),
    examples: pairs(
      'text',
      ['short', 'short'],
      ['exactly 10', 'exactly 10'],
      ['eleven char', 'eleven ch…'],
      ['', ''],
      ['a much longer line', 'a much lo…'],
      ['🙂🙂🙂🙂🙂🙂', '🙂🙂🙂🙂🙂🙂'],
    ),
    right:
      'const all = [...args.text]; return all.length <= 10 ? args.text : all.slice(0, 9).join("") + "…";',
    wrong: [
      ['cuts at exactly the limit', '<= 10', '< 10', 'result'],
      ['forgets the room for the mark', '0, 9', '0, 10', 'result'],
      ['counts UTF-16 units', '[...args.text]', 'args.text.split("")', 'result'],
    ],
  },
  {
    name: 'next-day',
    prompt: 'Give the day after :arg[date], in the same form.',
    params: schema({ date: { type: 'string', format: 'date' } }),
    examples: pairs(
      'date',
      ['2026-03-14', '2026-03-15'],
      ['2026-04-30', '2026-05-01'],
      ['2026-12-31', '2027-01-01'],
      ['2028-02-28', '2028-02-29'],
      ['2027-02-28', '2027-03-01'],
      ['2026-01-08', '2026-01-09'],
    ),
    right: `let [y, m, d] = args.date.split('-').map(Number);
      const leap = y % 4 === 0 && (y % 100 !== 0 || y % 400 === 0);
      if (++d > [31, leap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][m - 1]) [d, m] = [1, m + 1];
      if (m > 12) [m, y] = [1, y + 1];
      return [y, m, d].map((n) => String(n).padStart(2, '0')).join('-');`,
    wrong: [
      ['knows no leap year', 'leap ? 29 : 28', '28', 'result'],
      [
        'takes the year from the clock',
        'if (m > 12) [m, y] = [1, y + 1]',
        'if (m > 12) [m, y] = [1, new Date().getFullYear() + 1]',
        'code',
      ],
      [
        'misses the rule of centuries',
        ' && (y % 100 !== 0 || y % 400 === 0)',
        '',
        { date: '2100-02-28' },
      ],
    ],
  },
  {
    name: 'working-days',
    prompt: 'Count the days from Monday to Friday between :arg[from] and :arg[to], both included.',
    params: schema({ from: 'string', to: 'string' }),
    returns: { type: 'integer' },
    examples: [
      ['2026-06-01', '2026-06-05', 5],
      ['2026-06-06', '2026-06-07', 0],
      ['2026-06-03', '2026-06-03', 1],
      ['2026-05-29', '2026-06-01', 2],
      ['2026-06-01', '2026-06-30', 22],
      ['2026-06-10', '2026-06-09', 0],
    ].map(([from, to, result]) => ({ args: { from, to }, result })),
    right: `let count = 0;
      for (let t = Date.parse(args.from); t <= Date.parse(args.to); t += 864e5) if (![0, 6].includes(new Date(t).getDay())) count++;
      return count;`,
    wrong: [
      ['leaves out the last day', 't <=', 't <', 'result'],
      ['has the weekend a day off', '[0, 6]', '[5, 6]', 'result'],
      [
        'never ends on a reversed range',
        't <= Date.parse(args.to)',
        't !== Date.parse(args.to) + 864e5 * (args.to < args.from ? 0 : 1)',
        'limits',
      ],
    ],
  },
  {
    name: 'csv-fields',
    prompt: 'Split the CSV line :arg[line] into its fields.',
    params: schema({ line: 'string' }),
    returns: { type: 'array', items: { type: 'string' } },
    examples: pairs(
      'line',
      ['a,b,c', ['a', 'b', 'c']],
      ['"x, y",z', ['x, y', 'z']],
      ['a,,c', ['a', '', 'c']],
      ['"say ""hi"""', ['say "hi"']],
      ['end,', ['end', '']],
      ['one', ['one']],
    ),
    right:
      'return [...(args.line + ",").matchAll(/("(?:[^"]|"")*"|[^,]*),/g)].map(([, field]) => field.startsWith(\'"\') ? field.slice(1, -1).replaceAll(\'""\', \'"\') : field);',
    wrong: [
      ['knows no quotes', '"(?:[^"]|"")*"|', '', 'result'],
      ['drops empty fields', '|[^,]*)', '|[^,]+)', 'result'],
      ['trims what it should keep', ': field)', ': field.trim())', { line: 'a, b' }],
    ],
  },
  {
    name: 'csv-total',
    prompt: 'Add up the column "amount" of this CSV, to two decimals: :arg[csv]',
    params: schema({ csv: 'string' }),
    returns: { type: 'number' },
    examples: pairs(
      'csv',
      ['amount\n1\n2', 3],
      ['id,amount\n1,0.1\n2,0.2', 0.3],
      ['amount,id\n-5,1\n2,2\n', -3],
      ['amount', 0],
      ['a,b,amount\nx,y,10.5', 10.5],
      ['id,amount\r\n1,4\r\n2,\r\n', 4],
    ),
    right: `const [head, ...rows] = args.csv.trim().split(/\\r?\\n/).map((line) => line.split(','));
      const sum = rows.reduce((total, row) => total + Number(row[head.indexOf('amount')]), 0);
      return Math.round(sum * 100) / 100;`,
    wrong: [
      ['takes the last column', "row[head.indexOf('amount')]", 'row.at(-1)', 'result'],
      ['does not round', 'Math.round(sum * 100) / 100', 'sum', 'result'],
      ['knows no CRLF', '/\\r?\\n/', '/\\n/', 'result'],
    ],
  },
  {
    name: 'split-bill',
    prompt:
      'Split :arg[cents] among :arg[people] as evenly as possible. The first pay the odd cents.',
    params: schema({ cents: 'integer', people: 'integer' }),
    examples: [
      [900, 3, [300, 300, 300]],
      [1000, 3, [334, 333, 333]],
      [101, 2, [51, 50]],
      [2, 4, [1, 1, 0, 0]],
      [0, 2, [0, 0]],
      [750, 1, [750]],
    ].map(([cents, people, result]) => ({ args: { cents, people }, result })),
    right:
      'const { cents, people } = args; return Array.from({ length: people }, (_, i) => Math.floor(cents / people) + (i < cents % people ? 1 : 0));',
    wrong: [
      ['gives one cent too many', 'i < cents', 'i <= cents', 'result'],
      [
        'puts all odd cents on the first',
        '(i < cents % people ? 1 : 0)',
        '(i === 0 ? cents % people : 0)',
        'result',
      ],
      [
        'falls back on the hard cases',
        'return Array',
        'if (cents % people) return ctx.manager.fallback(); return Array',
        'fallback',
      ],
    ],
  },
  {
    name: 'postage',
    prompt:
      'Postage is 3 up to 100 g, 5 up to 1000 g, and then 2 more for each started 1000 g. What is it for :arg[grams] g?',
    params: schema({ grams: 'integer' }),
    returns: { type: 'number' },
    examples: pairs('grams', [20, 3], [100, 3], [450, 5], [1001, 7], [2500, 9], [3000, 9]),
    right:
      'const { grams } = args; if (grams <= 100) return 3; if (grams < 1001) return 5; return 5 + 2 * Math.ceil((grams - 1000) / 1000);',
    wrong: [
      ['is off by one at 100 g', '<= 100', '< 100', 'result'],
      ['counts whole kilos only', 'Math.ceil', 'Math.floor', 'result'],
      ['has a wrong threshold between two examples', '<= 100', '<= 250', { grams: 200 }],
    ],
  },
  {
    name: 'open-tasks',
    prompt: 'Read :arg[path], and list the tasks that are not ticked.',
    tools: 'file-read',
    params: schema({ path: 'string' }),
    examples: [
      ['- [ ] a\n- [x] b', ['a']],
      ['', []],
      ['* [ ] star', ['star']],
      ['  - [ ] nested\n- [ ] top', ['nested', 'top']],
      ['see - [ ] not a task', []],
      ['- [X] done\n- [ ] c\r\n', ['c']],
    ].map(([text, result], n) => ({
      args: { path: `list${n}.md` },
      calls: [{ skill: 'file-read', args: { path: `list${n}.md` }, result: text }],
      result,
    })),
    right:
      'const text = await ctx.manager.invoke("file-read", { path: args.path }); return [...text.matchAll(/^ *[-*] \\[ \\] (.*)/gm)].map((match) => match[1]);',
    wrong: [
      ['misses nested tasks', '^ *', '^', 'result'],
      ['reads another file', 'args.path', '"TODO.md"', 'calls'],
      [
        'also writes',
        'return [',
        'await ctx.manager.invoke("file-write", { path: "log", content: "" }).catch(() => {}); return [',
        'calls',
      ],
    ],
  },
  {
    name: 'route-ticket',
    prompt:
      'Give the order number in :arg[text], which follows a #, or null. Say too whether its writer is angry.',
    params: schema({ text: 'string' }),
    examples: [
      ['Where is #12?', 12, false],
      ['#7 broke AGAIN.', 7, true],
      ['Thanks, all good!', null, false],
      ['3 weeks, and no #450. I am done with you.', 450, true],
      ['Refund me.', null, true],
      ['Could you check #9001 when you can', 9001, false],
    ].map(([text, order, angry]) => ({
      args: { text },
      calls: [{ skill: 'agent', result: angry }],
      result: { order, angry },
    })),
    right: `const number = /#(\\d+)/.exec(args.text);
      const angry = await ctx.manager.invoke('agent', { prompt: 'Is the writer angry? ' + args.text, returns: { type: 'boolean' } });
      return { order: number && Number(number[1]), angry };`,
    wrong: [
      ['takes any number', '/#(', '/(', 'result'],
      [
        'guesses the mood from punctuation',
        'const angry = await',
        'const angry = args.text.includes("!"); if (false) await',
        'calls',
      ],
      ['forgets to show the model the text', ' + args.text', '', { text: 'Furious about #1' }],
    ],
  },
];
