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

/** For each extension, the others that it imports. */
function importsOfExtensions() {
  const root = join(repository, 'skills/extensions');
  const imports = new Map(fs.readdirSync(root).map((name) => [name, new Set()]));
  for (const file of fs.readdirSync(root, { recursive: true })) {
    if (!/\.tsx?$/.test(file)) continue;
    const [importer] = file.split('/');
    const text = fs.readFileSync(join(root, file), 'utf8');
    for (const [, specifier] of text.matchAll(/(?:from |import\()'(\.[^']+)'/g)) {
      const [imported] = join(dirname(file), specifier).split('/');
      if (imported !== importer && imports.has(imported)) imports.get(importer).add(imported);
    }
  }
  return imports;
}

test('the architecture draws which extension needs which, and they form no ring', () => {
  const imports = importsOfExtensions();
  function reaches(from, to, trail = []) {
    expect(trail, 'a ring').not.toContain(from);
    const next = [...imports.get(from)];
    return next.some((name) => name === to || reaches(name, to, [...trail, from]));
  }
  const lines = [...imports].flatMap(([importer, all]) => {
    expect(reaches(importer, importer), importer).toBe(false);
    const nearest = [...all].filter((name) => ![...all].some((other) => reaches(other, name)));
    return nearest.length > 0 ? `  ${importer} --> ${nearest.sort().join(' & ')}` : [];
  });
  const page = fs.readFileSync(join(repository, 'docs/architecture.md'), 'utf8');
  const drawing = /```mermaid\nflowchart TD\n(.*?)\n```/s.exec(page)[1];
  expect(drawing).toBe(lines.join('\n'));
});
