import fs from 'node:fs';
import { join } from 'node:path';
import { type Context, SkillError } from 'agent-apps';
import { isInside, statOf } from '#core/files';
import { decodeSource, quoteWords } from '#core/text';
import type { Call } from '#kernel/context/context';
import {
  type DeployRequest,
  folderFor,
  type Outcome,
  serviceName,
  webOf,
  writeFiles,
} from './files.js';
import { packRuntime } from './runtime.js';

export const frontmatter = {
  name: 'deploy-container',
  description: 'Write a Dockerfile and a compose file',
  metadata: {
    visibility: 'hidden',
    params: {
      type: 'object',
      properties: {
        profile: {
          type: 'object',
          properties: {
            base: { type: 'string', pattern: '^\\w[\\w./:@-]*$', default: 'node:24-slim' },
            port: { type: 'integer', minimum: 1, maximum: 65535 },
            runtime: { type: 'string', pattern: '^[\\w@]\\S*$' },
          },
          additionalProperties: false,
        },
      },
    },
  },
};

interface Profile {
  base: string;
  port?: number;
  /** What to give `npm install`, in place of a packed copy. */
  runtime?: string;
}

const runtimeArchive = 'agent-apps.tgz';

const ignoredFiles = `**/.env*
**/.git
**/.npmrc
**/*.key
**/*.pem
**/node_modules
.agent-apps/data.db*
.agent-apps/installing
`;

export default async function deployContainer(
  ctx: Call,
  request: DeployRequest<Profile>,
): Promise<Outcome> {
  const { name, profile, plan } = request;
  // The image is a copy of the project as it stands.
  await assertPackagesInstalled(ctx);
  await checkSkills(ctx);
  warnOfOutsideSkills(ctx);
  const texts = {
    Dockerfile: dockerfile(request, ctx),
    'Dockerfile.dockerignore': ignoreFile(request, ctx),
    'compose.yaml': compose(request, ctx),
  };
  const files = writeFiles(texts, request, ctx);
  if (!profile.runtime) {
    const path = `${folderFor(name)}/${runtimeArchive}`;
    if (!plan) await packRuntime(join(ctx.project.root, path), ctx);
    files.push({ path });
  }
  const next = [`docker compose --file ${folderFor(name)}/compose.yaml up --build --detach`];
  return { plan, files, next };
}

/** Docker reads this file in place of the project's own. */
function ignoreFile({ name }: DeployRequest<Profile>, { project }: Context): string {
  const file = join(project.root, '.dockerignore');
  const projectRules = statOf(file) ? `${decodeSource(fs.readFileSync(file))}\n` : '';
  return `${projectRules}${ignoredFiles}!${folderFor(name)}/${runtimeArchive}\n`;
}

async function assertPackagesInstalled(ctx: Context): Promise<void> {
  const packages = await ctx.manager.invoke<{ name: string; state: string }[]>('hub-list');
  const faulty = packages.find(({ state }) => state !== 'installed');
  if (!faulty) return;
  throw new SkillError('FAILED', `The package ${faulty.name} is ${faulty.state}`, {
    hint: 'Run `agent-apps hub-install` first.',
  });
}

interface CheckResult {
  diagnostics: { code: string; file: string; line: number }[];
}

async function checkSkills(ctx: Context): Promise<void> {
  const { diagnostics } = await ctx.manager.invoke<CheckResult>('skill-check').catch((error) => {
    throw new SkillError('FAILED', `The project has ${error.message}`, {
      hint: 'Run `agent-apps skill-check` to see them.',
    });
  });
  for (const { code, file, line } of diagnostics) {
    if (code !== 'literal-secret') continue;
    ctx.log.warn(
      `${file}:${line} has a secret in it, which would go into the image. Move it to .env`,
    );
  }
}

function warnOfOutsideSkills({ snapshot, log }: Call): void {
  for (const { origin, path } of snapshot.catalog.path.own) {
    if (origin !== 'project' || isInside(snapshot.root, path)) continue;
    log.warn(`The skills in ${path} are outside the project, and will not be in the image`);
  }
}

function dockerfile({ name, profile }: DeployRequest<Profile>, ctx: Call): string {
  const { port, isServed } = webOf(ctx);
  const projectHas = (file: string): boolean => statOf(join(ctx.project.root, file)) !== undefined;
  // A project with no routes listens too, for the health check alone.
  const host = isServed ? '0.0.0.0' : '127.0.0.1';
  const start = [
    'agent-apps',
    'serve',
    '--config',
    `web.host=${host}`,
    '--config',
    `web.port=${port}`,
  ];
  const healthCheck = [
    'node',
    '-e',
    `fetch('http://127.0.0.1:${port}/healthz').then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))`,
  ];
  const runtime = quoteWords([profile.runtime ?? `/tmp/${runtimeArchive}`]);

  const lines = [`FROM ${profile.base}`];
  if (!profile.runtime) lines.push(`COPY ${folderFor(name)}/${runtimeArchive} /tmp/`);
  lines.push(
    `RUN npm install --global ${runtime} && npm cache clean --force`,
    'RUN mkdir /app /data && chown node:node /app /data',
    'USER node',
    'WORKDIR /app',
    'COPY --chown=node:node . .',
  );
  if (projectHas('package.json')) {
    const install = projectHas('package-lock.json') ? 'ci' : 'install';
    lines.push(`RUN npm ${install} --omit=dev`);
  }
  lines.push(
    '# The store is on the volume. The packages beside it stay part of the image.',
    'RUN mkdir -p .agent-apps && ln -s /data/data.db .agent-apps/data.db',
    'VOLUME /data',
  );
  if (isServed) lines.push(`EXPOSE ${port}`);
  lines.push(
    `HEALTHCHECK --interval=30s --timeout=5s --start-period=20s CMD ${JSON.stringify(healthCheck)}`,
    `CMD ${JSON.stringify(start)}`,
  );
  return `${lines.join('\n')}\n`;
}

function compose({ name, profile }: DeployRequest<Profile>, ctx: Call): string {
  const { port, isServed } = webOf(ctx);
  // With no auth, only this machine may reach it.
  const address = ctx.project.metadata.auth ? '' : '127.0.0.1:';
  const ports = isServed ? `    ports:\n      - "${address}${profile.port ?? port}:${port}"\n` : '';
  return `name: ${serviceName(ctx, name)}
services:
  app:
    build:
      context: ../..
      dockerfile: ${folderFor(name)}/Dockerfile
    env_file:
      - path: ../../.env
        required: false
${ports}    volumes:
      - data:/data
    init: true
    restart: unless-stopped
    stop_grace_period: 1m
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
volumes:
  data:
`;
}
