// Git repositories on disk, as packages and registries.
import { execFileSync } from 'node:child_process';
import { js, project } from './project.js';

export const identity = {
  GIT_AUTHOR_NAME: 'test',
  GIT_AUTHOR_EMAIL: 'test@example.com',
  GIT_COMMITTER_NAME: 'test',
  GIT_COMMITTER_EMAIL: 'test@example.com',
};

export function repository(files = {}, ...options) {
  const folder = project({}, identity);
  const git = (...args) =>
    execFileSync('git', args, { cwd: folder.dir, env: folder.env, stdio: 'pipe' })
      .toString()
      .trim();
  const commit = (more = {}) => {
    for (const [name, content] of Object.entries(more)) folder.write(name, content);
    git('add', '--all');
    git('commit', '--quiet', '--allow-empty', '--message', 'Change');
    return git('rev-parse', 'HEAD');
  };
  git('init', '--quiet', ...options);
  if (!options.includes('--bare')) commit(files);
  return { ...folder, git, commit, url: `file://${folder.dir}` };
}

/** The files of a package whose one skill gives its version. */
export function release(name, version, dependencies = undefined) {
  return {
    'package.json': JSON.stringify({
      name,
      version,
      description: `All about ${name}`,
      'agent-apps': { dependencies },
    }),
    [`skills/${name}.skill.js`]: js(`return '${version}';`),
  };
}
