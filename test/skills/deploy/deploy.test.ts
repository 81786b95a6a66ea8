import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { repository as gitRepository } from '../../support/git.js';
import { need } from '../../support/programs.js';
import { js, main, project, repository, serve, until } from '../../support/project.js';

const web = { routes: [{ path: '/count', ref: 'count' }] };
const withProfile = (profile, more = {}, env = {}) =>
  project(
    {
      '.env': 'API_KEY=a-hidden-value',
      'main.skill.md': main({ deploy: { profiles: { prod: profile } }, ...more }),
      'skills/count.skill.js': js('return ctx.manager.invoke("state-increment", { key: "n" });'),
    },
    env,
  );

test("a container's start command serves from the packed copy, passes its health check, and keeps data on the volume", async () => {
  const spare = await serve(() => {});
  const port = 20_000 + (spare.port % 10_000);
  const app = withProfile({ provider: 'container' }, { web: { ...web, port } });
  expect([(await app.json('deploy-app --plan')).files.length, app.has('deploy')]).toEqual([
    4,
    false,
  ]);
  await app.exits(0, 'deploy-app');
  const dockerfile = app.read('deploy/prod/Dockerfile');
  const [check, start] = [...dockerfile.matchAll(/CMD (\[.*)/g)].map(([, json]) =>
    JSON.parse(json),
  );
  expect(dockerfile).toMatch(/^USER node$/m);
  expect(parse(app.read('deploy/prod/compose.yaml')).services.app).toMatchObject({
    ports: [`127.0.0.1:${port}:${port}`],
    volumes: ['data:/data'],
  });

  execFileSync('tar', ['-xzf', app.path('deploy/prod/agent-apps.tgz')], { cwd: app.home });
  fs.symlinkSync(join(repository, 'node_modules'), join(app.home, 'package/node_modules'));
  execFileSync(
    'sh',
    ['-c', /^RUN (.*ln -s.*)/m.exec(dockerfile)[1].replace('/data/', `${app.home}/`)],
    {
      cwd: app.dir,
    },
  );
  const isHealthy = async () =>
    (await app.run(check.slice(1), { program: process.execPath })).code === 0;
  expect(await isHealthy()).toBe(false);
  // As App Runner would start it, but on loopback.
  const env = {
    AGENT_APPS_CONFIG_WEB__PROXY: 'true',
    AGENT_APPS_CONFIG_WEB__HOSTS: '["*.awsapprunner.com"]',
  };
  app.start([...start.slice(1), '--config', 'web.host=127.0.0.1'], {
    program: join(app.home, 'package/dist/cli.cjs'),
    env,
  });
  await until(isHealthy);
  const answer = await new Promise((done) =>
    get(`http://127.0.0.1:${port}/count`, { headers: { host: 'a.b.awsapprunner.com' } }, done),
  );
  expect([answer.resume().statusCode, fs.existsSync(join(app.home, 'data.db-wal'))]).toEqual([
    200,
    true,
  ]);
});

test('an edited file is kept, a secret is refused, and a wrong profile is named', async () => {
  const app = withProfile({ provider: 'container', runtime: 'agent-apps@1' });
  await app.exits(0, 'deploy-app prod');
  app.write('.dockerignore', 'secrets.json');
  await app.exits(0, 'deploy-app prod');
  expect(app.lines('deploy/prod/Dockerfile.dockerignore')).toContain('secrets.json');
  await withProfile({
    provider: 'container',
    runtime: 'https://example.com/a.tgz?token=abc',
  }).exits(3, 'deploy-app');
  fs.appendFileSync(app.path('deploy/prod/Dockerfile'), 'RUN true\n');
  expect((await app.exits(1, 'deploy-app')).err).toContain('--force');
  await app.exits(0, 'deploy-app --force');
  expect((await app.exits(2, 'deploy-app test')).err).toContain('one of prod');
  const leaking = withProfile({
    provider: 'container',
    runtime: 'https://${env.API_KEY}@example.com/a.tgz',
  });
  expect([
    (await leaking.exits(3, 'deploy-app')).err.includes('hidden'),
    leaking.has('deploy'),
  ]).toEqual([false, false]);
  expect(
    (await withProfile({ provider: 'container', prot: 1 }).exits(2, 'deploy-app')).err,
  ).toContain('prot');
  expect((await withProfile({ provider: 'ftp' }).exits(2, 'deploy-app')).err).toContain(
    'deploy-ftp',
  );
});

test('systemd accepts the unit, also for a folder with a space and a percent sign', async (context) => {
  need(context, 'systemd-analyze');
  const app = project({
    'a 100%/main.skill.md': main({
      deploy: { profiles: { box: { provider: 'systemd', user: 'agent' } } },
    }),
  });
  const { files } = await app.json('deploy-app', { cwd: 'a 100%' });
  const unit = join(app.home, 'app-box.service');
  fs.copyFileSync(app.path(`a 100%/${files[0].path}`), unit);
  expect(spawnSync('systemd-analyze', ['verify', unit], { encoding: 'utf8' })).toMatchObject({
    status: 0,
    stderr: '',
  });
  const [program, ...words] = /^ExecStart=(.*)/m
    .exec(fs.readFileSync(unit, 'utf8'))[1]
    .match(/"[^"]*"|\S+/g)
    .map((word) => word.replaceAll('"', ''));
  const run = app.start(words, { program, cwd: 'a 100%' });
  await until(() => run.err.includes('Serving'));
});

test('App Runner, through its SDK: create, update on a later page, and a rollback', async () => {
  const [services, calls] = [[], []];
  let status = 'SUCCEEDED';
  const aws = await serve((request, response) => {
    const [action, body] = [
      request.headers['x-amz-target'].split('.')[1],
      JSON.parse(aws.requests.at(-1).body),
    ];
    const Service = {
      ServiceName: 'app-prod',
      ServiceArn: 'arn:service',
      ServiceUrl: 'x.awsapprunner.com',
    };
    const isFirstLook = !calls.some(([other]) => other === 'ListOperations');
    calls.push([action, body]);
    if (action === 'CreateService') services.push(Service);
    const answers = {
      ListServices: body.NextToken
        ? { ServiceSummaryList: services }
        : { ServiceSummaryList: [], NextToken: 'more' },
      ListOperations: {
        OperationSummaryList: [{ Id: 'op', Status: isFirstLook ? 'IN_PROGRESS' : status }],
      },
    };
    response.end(JSON.stringify(answers[action] ?? { Service, OperationId: 'op' }));
  });
  const profile = {
    provider: 'apprunner',
    region: 'eu-west-1',
    image: 'public.ecr.aws/a/b:1',
    'instance-role': 'arn:role',
    secrets: { API_KEY: 'arn:secret' },
  };
  const env = {
    AWS_ENDPOINT_URL: aws.url,
    AWS_ACCESS_KEY_ID: 'dummy',
    AWS_SECRET_ACCESS_KEY: 'dummy-secret',
  };
  const app = withProfile(profile, { web }, env);
  await app.exits(0, 'deploy-app --plan');
  await app.exits(3, 'deploy-app');
  expect(calls).toEqual([]);
  expect((await app.json('deploy-app --yes')).url).toBe('https://x.awsapprunner.com');
  expect(calls[2][1].SourceConfiguration.ImageRepository.ImageConfiguration).toMatchObject({
    Port: '4000',
    RuntimeEnvironmentSecrets: profile.secrets,
  });
  await app.exits(0, 'deploy-app --yes');
  expect(calls.map(([action]) => action).filter((action) => !action.startsWith('List'))).toEqual([
    'CreateService',
    'UpdateService',
    'StartDeployment',
  ]);
  status = 'ROLLBACK_SUCCEEDED';
  expect((await app.exits(1, 'deploy-app --yes')).err).toContain(status);
  await withProfile({ ...profile, env: { PLAIN: '${env.API_KEY}' } }, { web }, env).exits(
    3,
    'deploy-app --plan',
  );
});

/** Puts a program that notes its arguments first on the PATH. */
function standIn(app, name, script) {
  const file = join(app.home, 'bin', name);
  app.write(file, `#!/bin/sh\necho "$*" >> '${app.path(`${name}.log`)}'\n${script}\n`);
  fs.chmodSync(file, 0o755);
  app.env.PATH = `${app.home}/bin:${app.env.PATH}`;
}

test('the Docker sandbox: no network, only the project, none of its variables; a skill cannot leave it', async () => {
  const app = project({
    '.env': 'API_KEY=a-hidden-value',
    'main.skill.md': main({ sandbox: { provider: 'docker', image: 'debian:12' } }),
    'skills/out.skill.js': js('return ctx.manager.invoke("shell", args);', {
      sandbox: { provider: 'none', image: 'other' },
    }),
  });
  standIn(
    app,
    'docker',
    '[ "$1" = run ] || exit 0; while [ "$1" != debian:12 ]; do shift; done; shift; exec sh "$@"',
  );
  expect(await app.json(['out', '--command', 'echo "$API_KEY" {a,b}; exit 3'])).toEqual({
    stdout: ' a b\n',
    stderr: '',
    exitCode: 3,
  });
  expect(app.read('docker.log')).toMatch(
    new RegExp(`--network none .* --mount type=bind,source=${app.dir},target=${app.dir} --workdir`),
  );
  await app.exits(3, 'shell true --cwd ..');
  await app.exits(1, ['shell', 'exit 125']);
  await app.run(['shell', 'sleep 20', '--timeout', '300ms']);
  const [started, removed] = app.lines('docker.log').slice(-2);
  expect(removed).toBe(`rm --force ${/--name (\S+)/.exec(started)[1]}`);
  app.write('main.skill.md', main({ sandbox: { provider: 'dokcer', image: 'a' } }));
  await app.exits(2, ['shell', 'touch ran']);
  expect(app.has('ran')).toBe(false);
});

test('update goes the way of the installation', async () => {
  const [app, origin] = [project(), gitRepository({ a: '' })];
  standIn(app, 'npm', '[ "$1" = view ] && echo "$LATEST"; exit 0');
  const install = (folder) => {
    for (const name of ['dist', 'package.json', 'skills/pipeline'])
      fs.cpSync(join(repository, name), app.path(join(folder, name)), { recursive: true });
    fs.symlinkSync(join(repository, 'node_modules'), app.path(join(folder, 'node_modules')));
    return (words, LATEST = '9.0.0') =>
      app.json(words, { program: app.path(join(folder, 'dist/cli.cjs')), env: { LATEST } });
  };
  const global = install('prefix/lib/node_modules/agent-apps');
  expect([await global('update', '0.0.1'), await global('update --check')]).toMatchObject([
    { commands: [] },
    { latest: '9.0.0', updated: false },
  ]);
  await global('update');
  expect(app.lines('npm.log').filter((line) => line.startsWith('install'))).toEqual([
    `install --global --prefix ${app.path('prefix')} agent-apps@9.0.0`,
  ]);
  app.write(
    'prefix/lib/node_modules/agent-apps/dist/origin.json',
    JSON.stringify({ git: `git+${origin.url}`, commit: origin.commit() }),
  );
  expect(await global('update')).toMatchObject({ method: 'git', updated: false });
  origin.commit();
  expect((await global('update')).commands).toEqual([expect.stringContaining(`git+${origin.url}`)]);

  origin.git('clone', '--quiet', origin.url, app.path('clone'));
  origin.commit({ b: 'new' });
  expect([
    await install('clone')('update'),
    app.read('clone/b'),
    app.lines('npm.log').at(-1),
  ]).toMatchObject([{ method: 'clone' }, 'new', 'ci']);
});
