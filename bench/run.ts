// `npm run bench [word]`: each figure is a ratio of medians taken in this run. A word picks the
// groups that contain it.

import { cpus } from 'node:os';
import { longRun, markdownCall } from './agent.js';
import { batchOfCode, batchOfPrompts } from './batch.js';
import { crowdedPath, inProcess, isolatedCall, warmCall } from './calls.js';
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
  isolatedCall,
  markdownCall,
  longRun,
  compiledCall,
  fileSearch,
  idleJobs,
  redisJobs,
  manyCalls,
  batchOfCode,
  batchOfPrompts,
  webRoute,
  workflows,
  studio,
  growth,
};

function isMissed({ value, must = Infinity }: Row): boolean {
  return value > must;
}

function verdictOf(row: Row): string {
  if (isMissed(row)) return 'MISSED';
  if (row.aim !== undefined && row.value <= row.aim) return 'aim met';
  return row.must === undefined ? 'peer' : 'ok';
}

function limitsOf({ must, aim }: Row, unit: string): string {
  if (must === undefined) return '';
  const limit = `limit ${must}${unit}`;
  return aim === undefined ? limit : `${limit}, aim ${aim}${unit}`;
}

function format(row: Row): string {
  const { name, value, unit = '×', detail } = row;
  const figure = (value.toFixed(2) + unit).padStart(9);
  const verdict = verdictOf(row).padEnd(9);
  const limits = limitsOf(row, unit).padEnd(24);
  return `${name.padEnd(44)}${figure}  ${verdict}${limits}${detail}`;
}

const word = process.argv[2]?.toLowerCase() ?? '';
console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}\n`);
for (const [name, group] of Object.entries(groups)) {
  if (!name.toLowerCase().includes(word)) continue;
  const bench = new Bench();
  try {
    for await (const row of group(bench)) {
      console.log(format(row));
      if (isMissed(row)) process.exitCode = 1;
    }
  } finally {
    bench.dispose();
  }
}
