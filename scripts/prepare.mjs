// Builds the package after `npm ci`, and when npm installs it from a git URL.
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname, join } from 'node:path';

/**
 * To prepare a git URL, npm runs `npm install` in a temporary clone. Under `--global` that inner
 * install is global too: it moves aside the folder that the outer one is filling, and leaves a link
 * to the clone in its place. This puts the folder back.
 */
function undoInnerGlobalInstall() {
  const {
    npm_config_global: global,
    npm_config_global_prefix: prefix,
    _PACOTE_NO_PREPARE_: cloned,
  } = process.env;
  if (global !== 'true' || !prefix || !cloned) return;
  const lib = process.platform === 'win32' ? prefix : join(prefix, 'lib');
  const target = join(lib, 'node_modules', 'agent-apps');
  const isLink = fs.lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink();
  if (!isLink || fs.realpathSync(target) !== fs.realpathSync('.')) return;
  fs.unlinkSync(target);
  const aside = fs.readdirSync(dirname(target)).find((name) => name.startsWith('.agent-apps-'));
  if (aside) fs.renameSync(join(dirname(target), aside), target);
  else fs.mkdirSync(target);
}

/**
 * npm keeps no record of where a global package came from, and `update` needs to know. Only the
 * first of its two runs of this script is told.
 */
function origin() {
  const [url, commit] = process.env._PACOTE_NO_PREPARE_?.split('\n').at(-1).split('#') ?? [];
  if (url) {
    const withoutCredentials = url.replace(/^((?:git\+)?https?:\/\/)[^/]*@/, '$1');
    return JSON.stringify({ git: withoutCredentials, commit });
  }
  return fs.existsSync('dist/origin.json') ? fs.readFileSync('dist/origin.json') : undefined;
}

undoInnerGlobalInstall();
const cameFrom = origin();
const env = {
  ...process.env,
  npm_config_global: 'false',
  npm_config_location: 'project',
  npm_config_dry_run: 'false',
};
if (!fs.existsSync('node_modules/tsx')) {
  execSync('npm ci --include=dev --ignore-scripts', { env, stdio: 'inherit' });
}
execSync('npm run --silent build', { env, stdio: 'inherit' });
if (cameFrom) fs.writeFileSync('dist/origin.json', cameFrom);
