import fs from 'node:fs';
import { expect, test } from 'vitest';
import { hasCredentials, isGitUrl } from '../../../skills/extensions/hub/git-url.js';
import { identity, release, repository } from '../../support/git.js';
import { js, main, project, serve } from '../../support/project.js';

const lockOf = (app) => JSON.parse(app.read('.agent-apps/lock.json'));
const skill = { 'skills/tea.skill.js': js("return 'brewed';") };

/** A project whose ssh runs a script, and connects to nothing. */
function withSsh(script) {
  const app = project({ 'main.skill.md': main(), 'ssh.sh': script });
  app.env.GIT_SSH_COMMAND = `sh ${app.path('ssh.sh')}`;
  app.env.GIT_SSH_VARIANT = 'ssh';
  return app;
}

/** Adds a package, and then installs it again from the lock file alone. */
async function addAndRestore(app, source) {
  await app.exits(0, ['hub-add', source, '--yes']);
  fs.rmSync(app.path('.agent-apps/packages'), { recursive: true });
  await app.exits(0, 'hub-install');
  expect(await app.text('tea')).toBe('brewed');
}

test.each([
  ['host.invalid:org/tea', "host.invalid git-upload-pack 'org/tea'"],
  ['work:tea.git/', "work git-upload-pack 'tea.git/'"],
  ['me@host.invalid:/~you/tea/.git', "me@host.invalid git-upload-pack '~you/tea/.git'"],
  ['ssh://me@host.invalid:2222/~you/tea.git/', "-p 2222 me@host.invalid git-upload-pack '~you/"],
  ['git+ssh://host.invalid/tea', "host.invalid git-upload-pack '/tea'"],
  ['ssh://[::1]:2222/tea', "-p 2222 ::1 git-upload-pack '/tea'"],
  ['me@[::1]:org/tea', "me@::1 git-upload-pack 'org/tea'"],
  ['[::1]:tea', "::1 git-upload-pack 'tea'"],
])('%s reaches ssh as git reads it, and names the package', async (address, words) => {
  const source = repository(skill);
  const log = source.path('ssh.log');
  const app = withSsh(`echo "$@" >> ${log}; exec git upload-pack ${source.dir}`);
  await app.exits(0, ['hub-add', address, '--yes']);
  expect(source.read('ssh.log')).toContain(words);
  expect(lockOf(app).packages.tea.source).toBe(address.replace('git+', ''));
});

test.each(['sha1', 'sha256'])(
  'a %s repository: by URL, as a bundle and as plain files',
  async (hash) => {
    const source = repository(skill, `--object-format=${hash}`);
    const commit = source.git('rev-parse', 'HEAD');
    source.git('tag', 'thé');
    source.commit({ later: '' });
    source.git('bundle', 'create', 'tea.bundle', '--all');
    source.git('update-server-info');
    const server = await serve((request, response) => {
      const file = decodeURI(request.url).replace(/^.*Green Tea|\?.*/g, '');
      if (source.has(`.git${file}`)) response.end(fs.readFileSync(source.path(`.git${file}`)));
      else response.writeHead(404).end();
    });
    const azureUrl = `http://org@127.0.0.1:${server.port}/org/project/_git/Green%20Tea`;
    for (const [address, name] of [
      [`${source.url}#${commit.slice(0, 9)}`, 'app'],
      [`${source.path('tea.bundle')}#thé`, 'tea'],
      [`${azureUrl}#thé`, 'green-tea'],
    ]) {
      const app = project({ 'main.skill.md': main() });
      await addAndRestore(app, address);
      expect(lockOf(app)).toMatchObject({ version: 1, packages: { [name]: { commit } } });
    }
  },
);

test('a SHA-256 package is published, and comes from the registry', async () => {
  const index = repository({}, '--bare');
  const source = repository(release('tea', '1.0.0'), '--object-format=sha256');
  await source.exits(0, `hub-publish --registry ${index.url} --source ${source.url} --yes`);
  const env = { ...identity, GIT_DEFAULT_HASH: 'sha256' };
  const app = project({ 'main.skill.md': main({ hub: { registries: [index.url] } }) }, env);
  await app.exits(0, 'hub-add --name tea --yes');
  expect(await app.text('tea')).toBe('1.0.0');
});

test('credentials are refused, and are neither shown nor stored', async () => {
  const app = withSsh('exit 1');
  const server = await serve((_request, response) => response.writeHead(404).end());
  const host = `127.0.0.1:${server.port}`;
  for (const address of [
    `http://me:hunter@${host}/x`,
    `http://:hunter@${host}/x`,
    `http://me:hunter#2@${host}/x`,
    `http://me:hunter/2@${host}/x`,
    `http://me@corp:hunter@${host}/x`,
    `HTTP://me:hunter@${host}/x`,
    `http://glpat-hunter@${host}/x`,
    `http://hunter${'a1'.repeat(17)}@${host}/x`,
    `ssh://me:hunter@${host}/x`,
    `helper::http://me:hunter@${host}/x`,
    'me:hunter@host.invalid:org/x',
  ]) {
    const { out, err } = await app.exits(2, ['hub-add', address, '--yes']);
    expect(err).toContain('has credentials');
    expect(out + err).not.toContain('hunter');
  }
  expect(server.requests).toEqual([]);
  expect(app.has('.agent-apps/lock.json')).toBe(false);
});

test('what is a URL, and what is only the name of a user', () => {
  for (const url of [
    'https://contoso-engineering-platform-2024@dev.azure.com/contoso-engineering-platform-2024/p/_git/r',
    'https://first.last%40example.com@example.com:8443/r@2',
    'git://example.com:9418/~me/r.git/',
    'ftps://example.com/r.git',
    'http://[::1]:8080/r@2',
    'git@ssh.dev.azure.com:v3/org/project/r',
  ]) {
    expect([url, isGitUrl(url), hasCredentials(url)]).toEqual([url, true, false]);
  }
  for (const other of ['./a:b', 'a/b:c', 'ext::sh', 's3://a/b', '-o:x', 'a:-o', 'ssh://a@-o/x']) {
    expect([other, isGitUrl(other)]).toEqual([other, false]);
  }
  expect([isGitUrl('C:/tea', 'win32'), isGitUrl('c:tea', 'linux')]).toEqual([false, true]);
});

test('a folder with a colon in its name is a folder, and a remote helper is named', async () => {
  const app = withSsh('exit 1');
  app.write('a:b/tea.skill.js', skill['skills/tea.skill.js']);
  await addAndRestore(app, 'a:b');
  expect((await app.exits(2, 'hub-add hg::somewhere --yes')).err).toContain('git-remote-hg');
});

test('whatever is not the real content is warned of, on adding and on installing', async () => {
  const pointer = `version https://git-lfs.github.com/spec/v1\noid sha256:${'0'.repeat(64)}\nsize 9\n`;
  const source = repository({
    ...skill,
    'data/model.bin': pointer,
    'about-lfs.md': `A pointer looks like this:\n${pointer}`,
    'annexed.bin': '/annex/objects/SHA256E-s9--00.bin\n',
    'locked.txt': '\0GITCRYPT\0abc',
  });
  fs.symlinkSync('nowhere', source.path('dangling'));
  const id = source.commit();
  source.git('update-index', '--add', '--cacheinfo', `160000,${id},vendor/lib`);
  source.git('commit', '--quiet', '--message', 'Add a submodule');
  const app = project({ 'main.skill.md': main() });
  const added = await app.exits(0, `hub-add ${source.url} --yes`);
  fs.rmSync(app.path('.agent-apps/packages'), { recursive: true });
  for (const { err } of [added, await app.exits(0, 'hub-install')]) {
    expect(err).toMatch(/Git LFS .*: data\/model.bin\n/);
    expect(err).toMatch(/git-annex .*: annexed.bin\n/);
    expect(err).toMatch(/git-crypt .*: locked.txt\n/);
    expect(err).toMatch(/Submodules .*: vendor\/lib\n/);
    expect(err).toMatch(/links .*: dangling\n/);
  }
  const inside = await app.run(`hub-add ${source.url} --folder vendor/lib/skills --yes`);
  expect(inside.err).toMatch(/no files.*Submodules .*: vendor\/lib/s);
});

test('a download that grows past the limit is stopped', async () => {
  // The file is sparse, and the script ends when git does.
  const app = withSsh('dd if=/dev/null of=pack bs=1048576 seek=3000 2>/dev/null; cat >/dev/null');
  expect(await app.failure('hub-add', { source: 'host.invalid:tea' })).toMatchObject({
    code: 'LIMIT',
    message: expect.stringContaining('2 GiB'),
  });
});
