/**
 * The steps from an empty file to the present format. A database's `user_version` is the number of
 * steps that it has had. A released step never changes: add a new one.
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

  `CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL, expires INTEGER);
  CREATE INDEX state_by_expiry ON state (expires) WHERE expires IS NOT NULL;
  CREATE TABLE exchanges (seq INTEGER PRIMARY KEY, skill TEXT NOT NULL, key TEXT NOT NULL, data TEXT NOT NULL);
  CREATE INDEX exchanges_by_key ON exchanges (skill, key, seq);
  CREATE TABLE schedules (name TEXT PRIMARY KEY, revision TEXT NOT NULL, wake INTEGER, timing TEXT, data TEXT NOT NULL);
  CREATE INDEX schedules_by_wake ON schedules (wake);
  CREATE TABLE slots (seq INTEGER PRIMARY KEY, name TEXT NOT NULL, written INTEGER NOT NULL, data TEXT NOT NULL);
  CREATE INDEX slots_by_name ON slots (name, seq);
  CREATE INDEX slots_by_age ON slots (written);
  CREATE TABLE jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    task TEXT NOT NULL,
    status TEXT NOT NULL,
    added INTEGER NOT NULL,
    wake INTEGER,
    retries INTEGER NOT NULL,
    backoff INTEGER NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,
    ended INTEGER,
    result TEXT,
    error TEXT
  );
  CREATE INDEX jobs_by_wake ON jobs (wake) WHERE wake IS NOT NULL;
  CREATE INDEX jobs_by_status ON jobs (status, ended);`,

  `CREATE TABLE claims (key TEXT PRIMARY KEY, expires INTEGER NOT NULL);
  CREATE INDEX claims_by_expiry ON claims (expires);
  CREATE TABLE steps (
    run TEXT NOT NULL REFERENCES runs (id) ON DELETE CASCADE,
    key TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (run, key)
  );
  ALTER TABLE calls ADD COLUMN label TEXT;`,

  'ALTER TABLE calls ADD COLUMN details TEXT;',

  'ALTER TABLE runs ADD COLUMN refused INTEGER NOT NULL DEFAULT 0;',
];
