// Temporary projects, driven through the built command or the built library in a clean environment.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { createRuntime } from '../../dist/index.js';
import { startModelServer } from './model-server.js';

export const repository = resolve(import.meta.dirname, '../..');
export const cli = join(repository, 'dist/cli.cjs');

/** A markdown skill. JSON is YAML. */
export function md(header, body = '') {
  const lines = Object.entries(header).map(([key, value]) => `${key}: ${JSON.stringify(value)}\n`);
  return `---\n${lines.join('')}---\n${body}\n`;
}

export const main = (metadata = {}) => md({ name: 'app', metadata: { role: 'main', ...metadata } });
export const echoMain = (metadata = {}) => main({ model: { provider: 'echo' }, ...metadata });

/** A code skill whose body sees `ctx`, `args`, `fs` and `SkillError`. */
export function js(body, metadata = undefined, header = {}) {
  return `import fs from 'node:fs'; import { SkillError } from 'agent-apps';
export const frontmatter = ${JSON.stringify({ ...header, metadata })};
export default async function (ctx, args) { ${body} }\n`;
}

export const middleware = (body, metadata = {}) => js(body, { role: 'middleware', ...metadata });

/** `schema({ a: 'number', 'b?': { type: 'array' } })` */
export function schema(shape) {
  const entries = Object.entries(shape).map(([key, type]) => [
    key.replace('?', ''),
    typeof type === 'string' ? { type } : type,
  ]);
  return {
    type: 'object',
    properties: Object.fromEntries(entries),
    required: Object.keys(shape).filter((key) => !key.endsWith('?')),
  };
}

export async function model(script) {
  const server = await startModelServer(script);
  onTestFinished(() => server.close());
  return server;
}

export function project(files = {}, variables = {}) {
  const top = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'agent-apps-test-')));
  const [dir, home] = [join(top, 'app'), join(top, 'home')];
  const cleanups = [];
  onTestFinished(async () => {
    for (const cleanup of cleanups) await cleanup();
    fs.rmSync(top, { recursive: true, force: true, maxRetries: 5 });
  });
  for (const folder of [dir, home]) fs.mkdirSync(folder);
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    AWS_EC2_METADATA_DISABLED: 'true',
    ...variables,
  };
  const path = (name) => resolve(dir, name);
  let shared;

  const app = {
    dir,
    home,
    env,
    path,
    write(name, content) {
      fs.mkdirSync(dirname(path(name)), { recursive: true });
      fs.writeFileSync(path(name), content);
    },
    read: (name) => fs.readFileSync(path(name), 'utf8'),
    has: (name) => fs.existsSync(path(name)),

    lines: (name) => (app.has(name) ? app.read(name).split('\n').filter(Boolean) : []),

    /** Starts the command, or with `program` another. */
    start(args, options = {}) {
      const words = typeof args === 'string' ? args.split(' ').filter(Boolean) : args;
      const [program, argv] = options.program
        ? [options.program, words]
        : [process.execPath, [cli, ...words]];
      const child = spawn(program, argv, {
        cwd: path(options.cwd ?? '.'),
        env: { ...env, ...options.env },
      });
      const run = { child, out: '', err: '' };
      child.stdout
        .setEncoding('utf8')
        .on('data', (text) => Object.assign(run, { out: run.out + text }));
      child.stderr
        .setEncoding('utf8')
        .on('data', (text) => Object.assign(run, { err: run.err + text }));
      child.stdin.on('error', () => {});
      if (!options.keepInput) child.stdin.end(options.input ?? '');
      run.done = new Promise((done) =>
        child.on('close', (code) => done(Object.assign(run, { code }))),
      );
      cleanups.push(() => child.kill('SIGKILL'));
      return run;
    },
    /** Runs a line in bash, where `aa` is the command. */
    shell: (line, options) =>
      app.run(['-c', `aa() { "${process.execPath}" "${cli}" "$@"; }; ${line}`], {
        program: 'bash',
        ...options,
      }),
    run: (args, options) => app.start(args, options).done,
    async exits(code, args, options) {
      const run = await app.run(args, options);
      expect(run.code, run.err || run.out).toBe(code);
      return run;
    },
    text: async (args, options) => (await app.exits(0, args, options)).out.replace(/\n$/, ''),
    json: async (args, options) => JSON.parse(await app.text(args, options)),

    /** A new runtime in this process. */
    async open(options = {}) {
      const runtime = await createRuntime({ env, ...options, cwd: path(options.cwd ?? '.') });
      cleanups.push(() => runtime.close());
      return runtime;
    },
    async invoke(ref, args, options) {
      shared ??= app.open();
      return (await shared).invoke(ref, args, options);
    },
    /** The error that a call rejects with. */
    failure: (ref, args, options) =>
      app.invoke(ref, args, options).then(
        (result) => expect.unreachable(`${ref} returned ${JSON.stringify(result)}`),
        (error) => error,
      ),
  };
  for (const [name, content] of Object.entries(files)) app.write(name, content);
  return app;
}

export const until = (condition, timeout = 15_000) =>
  expect.poll(condition, { timeout, interval: 25 }).toBeTruthy();

export function isAlive(pid) {
  try {
    process.kill(Number(pid), 0);
    // An orphan that nobody has reaped still takes signals.
    return (
      !fs.existsSync('/proc') || !/\) Z /.test(fs.readFileSync(`/proc/${Number(pid)}/stat`, 'utf8'))
    );
  } catch {
    return false;
  }
}

/** An HTTP server of the test's own, on loopback. */
export async function serve(handler) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray());
    requests.push({ url: request.url, method: request.method, headers: request.headers, body });
    handler(request, response);
  });
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  onTestFinished(() => void server.close().closeAllConnections());
  const { port } = server.address();
  return { url: `http://127.0.0.1:${port}`, port, requests };
}

/**
 * A project whose skill `act` has a model that makes the given calls, one a turn, and then says
 * "Done".
 */
export async function acting(
  calls,
  { tools, project: settings = {}, metadata, files = {}, file = 'skills/act.skill.md', env } = {},
) {
  const llm = await model(({ body }) => {
    const call = calls[body.messages.filter(({ role }) => role === 'tool').length];
    return call ? { calls: [call] } : 'Done';
  });
  const header = { ...(tools && { 'allowed-tools': tools }), ...(metadata && { metadata }) };
  const app = project(
    {
      'main.skill.md': main({ model: llm.config, ...settings }),
      [file]: md(header, 'Act.'),
      ...files,
    },
    env,
  );
  /** What the model was told of each call, in the latest run. */
  const told = () =>
    llm.requests
      .at(-1)
      .body.messages.filter(({ role }) => role === 'tool')
      .map(({ content }) => content);
  const verdicts = () => told().map((text) => (text.includes('DENIED') ? 'denied' : 'allowed'));
  return { app, llm, told, verdicts };
}
