// What users may rely on. A line may be added to the snapshot; one that is removed or changed is a
// broken promise.
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as api from '../../dist/index.js';
import * as testing from '../../dist/testing.js';
import schema from '../../frontmatter.schema.json';
import { project, repository } from '../support/project.js';

test('the exports, flags, settings and commands are these', async () => {
  const app = project();
  const types = [
    ...fs
      .readFileSync(join(repository, 'dist/types/index.d.ts'), 'utf8')
      .matchAll(/export type \{([^}]*)/g),
  ].flatMap(([, names]) => names.match(/\w+/g));
  const commands = (await app.json('skill-list')).flatMap(({ name, params }) => [
    `command ${name}`,
    ...Object.entries(params?.properties ?? {}).map(
      ([key, { type = 'any' }]) =>
        `command ${name} --${key} ${type}${params.required?.includes(key) ? ' required' : ''}`,
    ),
  ]);
  const lines = [
    ...Object.keys(api).map((name) => `export ${name}`),
    ...Object.keys(testing).map((name) => `export testing ${name}`),
    ...types.map((name) => `type ${name}`),
    ...(await app.text('help'))
      .match(/(?<=^ {2}|^ {2}-\w, )-[\w-]+/gm)
      .map((flag) => `flag ${flag}`),
    ...Object.keys(schema.definitions.metadata.properties).map((key) => `setting ${key}`),
    ...commands,
  ];
  await expect(`${lines.sort().join('\n')}\n`).toMatchFileSnapshot('./surface.txt');
});
