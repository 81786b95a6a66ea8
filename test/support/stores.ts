// Projects on each back end of the store.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { need } from './programs.js';
import { js, main, project, until } from './project.js';

export const backEnds = ['sqlite', 'redis'];

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A Redis server of the test's own. With `dump`, it starts from that file. */
export async function startRedis(context, { dump, durable = !dump } = {}) {
  need(context, 'redis-server');
  const [port, dir] = [await freePort(), fs.mkdtempSync(join(tmpdir(), 'agent-apps-redis-'))];
  if (dump) fs.copyFileSync(dump, join(dir, 'dump.rdb'));
  const settings = {
    port,
    dir,
    bind: '127.0.0.1',
    save: '',
    appendonly: durable ? 'yes' : 'no',
    appendfsync: 'always',
  };
  let child;
  const redis = {
    url: `redis://127.0.0.1:${port}`,
    async start() {
      child = spawn(
        'redis-server',
        Object.entries(settings).flatMap(([key, value]) => [`--${key}`, String(value)]),
      );
      let log = '';
      child.stdout.on('data', (text) => {
        log += text;
      });
      await until(() => log.includes('Ready to accept'));
    },
    kill: () => child.kill('SIGKILL') && once(child, 'close'),
  };
  onTestFinished(async () => {
    await redis.kill();
    fs.rmSync(dir, { recursive: true, force: true });
  });
  await redis.start();
  return redis;
}

export async function projectOn(backEnd, context, files = {}, settings = {}) {
  const redis = backEnd === 'redis' ? await startRedis(context) : undefined;
  const store = { ...settings.store, ...(redis && { url: redis.url }) };
  return Object.assign(project({ 'main.skill.md': main({ ...settings, store }), ...files }), {
    redis,
  });
}

export async function startServer(app, line = 'serve') {
  const server = app.start(line);
  await until(() => server.err.includes('Serving'));
  return server;
}

/** A skill that adds its slot or its job to the file `ticks`, and then does what `more` says. */
export const ticker = (more = '', metadata = undefined) =>
  js(
    `fs.appendFileSync('ticks', JSON.stringify(ctx.nonlocals.schedule ?? ctx.nonlocals.job) + '\\n'); ${more}`,
    metadata,
  );

export const declares = (...jobs) => ({ schedule: { jobs } });
export const pause = (ms) => new Promise((done) => setTimeout(done, ms));
/** Code that waits until the file `go` is there. */
export const untilGo =
  "while (!fs.existsSync('go') && !ctx.signal.aborted) await new Promise((r) => setTimeout(r, 25));";
