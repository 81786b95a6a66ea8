import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { repository } from '../support/project.js';

const source = join(repository, 'src');
const files = fs.readdirSync(source, { recursive: true }).filter((file) => file.endsWith('.ts'));

/** The files of src/ that a file imports, even if it only takes types from them. */
function importsOf(file) {
  const text = fs.readFileSync(join(source, file), 'utf8');
  const specifiers = [...text.matchAll(/(?:from |import\()'([^']+)'/g)].map((match) => match[1]);
  return specifiers.flatMap((specifier) => {
    if (specifier === 'agent-apps:library') return ['library.d.ts'];
    if (!specifier.startsWith('.')) return [];
    return [join(dirname(file), specifier.replace(/\.js$/, '.ts'))];
  });
}

test('no files of the kernel import each other in a ring, not even for types', () => {
  const visited = new Set();
  const rings = [];
  function visit(file, trail) {
    if (trail.includes(file)) rings.push([...trail.slice(trail.indexOf(file)), file].join(' → '));
    if (visited.has(file)) return;
    visited.add(file);
    for (const imported of importsOf(file)) visit(imported, [...trail, file]);
  }
  for (const file of files) visit(file, []);
  expect(rings).toEqual([]);
});

test('core imports only Node and itself', () => {
  for (const name of fs.readdirSync(join(source, 'core'))) {
    const text = fs.readFileSync(join(source, 'core', name), 'utf8');
    expect(text, name).not.toMatch(/(from |import\()'(?!node:|\.\/)/);
  }
});
