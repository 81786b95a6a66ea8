import { expect, test } from 'vitest';
import { openDatabase } from '../../../skills/extensions/store/sqlite/database.js';
import { migrations } from '../../../skills/extensions/store/sqlite/migrations.js';
import { project } from '../../support/project.js';

test('a later step keeps the data, and one that fails changes nothing', () => {
  const file = project().path('data.db');
  const first = openDatabase(file);
  first.exec(
    "INSERT INTO runs (id, skill, status, started, tokens, owner, seen) VALUES ('a', 's', 'ok', 1, 2, '', 3)",
  );
  first.close();
  const added = [...migrations, "ALTER TABLE runs ADD COLUMN note TEXT DEFAULT 'none'"];
  expect(() => openDatabase(file, [...added, 'NOT SQL'])).toThrow(/cannot be opened/);
  const later = openDatabase(file, added);
  expect(later.prepare('SELECT id, tokens, note FROM runs').all()).toEqual([
    { id: 'a', tokens: 2, note: 'none' },
  ]);
  later.close();
});
