/**
 * The steps from an empty file to the present format. A database's `user_version` is the number of steps that it has
 * had. A released step never changes: add a new one.
 */
export const migrations: string[] = [
  `CREATE TABLE runs (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    skill TEXT NOT NULL,
    status TEXT NOT NULL,
    started INTEGER NOT NULL,
    ended INTEGER,
    tokens INTEGER NOT NULL,
    cost REAL,
    owner TEXT NOT NULL,
    seen INTEGER NOT NULL,
    cancel INTEGER NOT NULL DEFAULT 0
  );
  CREATE INDEX runs_by_start ON runs (started);
  CREATE INDEX runs_by_skill ON runs (skill, started);
  CREATE INDEX runs_by_status ON runs (status, started);
  CREATE TABLE calls (
    run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    id INTEGER NOT NULL,
    parent INTEGER,
    skill TEXT NOT NULL,
    kind TEXT NOT NULL,
    status TEXT NOT NULL,
    started INTEGER NOT NULL,
    ended INTEGER,
    args TEXT,
    result TEXT,
    error TEXT,
    input INTEGER,
    output INTEGER,
    cost REAL,
    served TEXT,
    prompt TEXT,
    PRIMARY KEY (run, id)
  );
  CREATE INDEX calls_served ON calls (skill, started) WHERE served IS NOT NULL;
  CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);`,
];
