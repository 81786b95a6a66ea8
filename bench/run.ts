// `npm run bench [word]`: each figure is a ratio of medians taken in this run. A word picks the groups that contain it.

import { cpus } from 'node:os';
import { longRun, markdownCall } from './agent.js';
import { crowdedPath, inProcess, warmCall } from './calls.js';
import { compiledCall } from './compiled.js';
import { growth } from './growth.js';
import { Bench, type Row } from './measure.js';
import { fileSearch } from './search.js';
import { studio } from './studio.js';
import { idleJobs, manyCalls, redisJobs } from './unattended.js';
import { webRoute } from './web.js';
import { workflows } from './workflows.js';

const groups = {
  warmCall,
  crowdedPath,
  inProcess,
  markdownCall,
  longRun,
  compiledCall,
  fileSearch,
  idleJobs,
  redisJobs,
  manyCalls,
  webRoute,
  workflows,
  studio,
  growth,
};

function format({ name, value, unit = '×', must = Infinity, aim, detail }: Row): string {
  const verdict =
    value > must
      ? 'MISSED'
      : aim !== undefined && value <= aim
        ? 'aim met'
        : must < Infinity
          ? 'ok'
          : 'peer';
  const limits =
    must < Infinity ? `limit ${must}${unit}${aim === undefined ? '' : `, aim ${aim}${unit}`}` : '';
  return `${name.padEnd(44)}${(value.toFixed(2) + unit).padStart(9)}  ${verdict.padEnd(9)}${limits.padEnd(24)}${detail}`;
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}\n`);
for (const [name, group] of Object.entries(groups)) {
  if (!name.toLowerCase().includes(process.argv[2]?.toLowerCase() ?? '')) continue;
  const bench = new Bench();
  try {
    for await (const row of group(bench)) {
      console.log(format(row));
      if (row.value > (row.must ?? Infinity)) process.exitCode = 1;
    }
  } finally {
    bench.dispose();
  }
}
