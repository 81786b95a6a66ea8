// Builds the package after `npm ci`, and when npm installs it from a git URL.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

// A global install from git passes its settings on, and so puts the build tools everywhere but here.
const env = { ...process.env, npm_config_global: 'false', npm_config_location: 'project' };
if (!existsSync('node_modules/tsx')) execSync('npm ci --include=dev --ignore-scripts', { env, stdio: 'inherit' });
execSync('npm run --silent build', { env, stdio: 'inherit' });
