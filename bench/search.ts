import { type Bench, cli, type Row, race, ratio } from './measure.js';

/**
 * Files the size of ordinary source files, 2 to 14 KB, in folders of fifty. One in a thousand has
 * the needle.
 */
function sourceTree(count: number): Record<string, string> {
  const files = Array.from({ length: count }, (_, index) => {
    const lines = Array.from(
      { length: 30 + (index % 180) },
      (_, line) =>
        `export const value${line} = compute(input, { retries: ${index}, name: 'item' });\n`,
    );
    const path = `src/part-${Math.floor(index / 50)}/file-${index}.ts`;
    if (index % 1000 === 0) lines.push('const needle42 = 1;\n');
    return [path, lines.join('')];
  });
  return { ...Object.fromEntries(files), '.gitignore': 'node_modules/\ndist/\n*.log\n' };
}

export async function* fileSearch(bench: Bench): AsyncIterable<Row> {
  bench.write(sourceTree(10_000));
  const patterns = { text: 'needle42', 'a regex': 'ne+dle[0-9]+ =' };
  for (const [kind, pattern] of Object.entries(patterns)) {
    const grep = { run: () => bench.run(['-rnE', pattern, '.'], /file-9000/, 'grep') };
    const ours = { run: () => bench.run([cli, 'file-search', pattern], /file-9000/) };
    const times = await race(11, grep, ours);
    yield { name: `file-search of 10,000 files for ${kind}`, must: 3, ...ratio(times) };
  }
}
