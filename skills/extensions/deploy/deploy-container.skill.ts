import fs from 'node:fs';
import { join } from 'node:path';
import { SkillError } from 'agent-apps';
import { isInside, statOf } from '#core/files';
import { decodeSource, quoteWords } from '#core/text';
import type { Call } from '#kernel/context/context';
import type { Diagnostic } from '../toolchain/index.js';
import { folderFor, type Outcome, type Request, serviceName, webOf, writeFiles } from './files.js';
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

const packed = 'agent-apps.tgz';

const ignored = `**/.env*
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
  request: Request<Profile>,
): Promise<Outcome> {
  const { name, profile, plan } = request;
  await assertReady(ctx);
  const texts = {
    Dockerfile: dockerfile(request, ctx),
    'Dockerfile.dockerignore': ignoreFile(request, ctx),
    'compose.yaml': compose(request, ctx),
  };
  const [files, path] = [writeFiles(texts, request, ctx), `${folderFor(name)}/${packed}`];
  if (!profile.runtime && !plan) await packRuntime(join(ctx.snapshot.root, path), ctx);
  return {
    plan,
    files: profile.runtime ? files : [...files, { path }],
    next: [`docker compose --file ${folderFor(name)}/compose.yaml up --build --detach`],
  };
}

/** Docker reads this file in place of the project's own. */
function ignoreFile({ name }: Request<Profile>, { snapshot }: Call): string {
  const file = join(snapshot.root, '.dockerignore');
  const theirs = statOf(file) ? `${decodeSource(fs.readFileSync(file))}\n` : '';
  return `${theirs}${ignored}!${folderFor(name)}/${packed}\n`;
}

/** The image is a copy of the project as it stands. */
async function assertReady(ctx: Call): Promise<void> {
  const wrong = (await ctx.manager.invoke<{ name: string; state: string }[]>('hub-list')).find(
    ({ state }) => state !== 'installed',
  );
  if (wrong)
    throw new SkillError('FAILED', `The package ${wrong.name} is ${wrong.state}`, {
      hint: 'Run `agent-apps hub-install` first.',
    });
  const { diagnostics } = await ctx.manager
    .invoke<{ diagnostics: Diagnostic[] }>('skill-check')
    .catch((error) => {
      throw new SkillError('FAILED', `The project has ${error.message}`, {
        hint: 'Run `agent-apps skill-check` to see them.',
      });
    });
  for (const { file, line } of diagnostics.filter(({ code }) => code === 'literal-secret'))
    ctx.log.warn(
      `${file}:${line} has a secret in it, which would go into the image. Move it to .env`,
    );
  const { root, catalog } = ctx.snapshot;
  for (const { path } of catalog.path.own.filter(
    (folder) => folder.origin === 'project' && !isInside(root, folder.path),
  ))
    ctx.log.warn(`The skills in ${path} are outside the project, and will not be in the image`);
}

function dockerfile({ name, profile }: Request<Profile>, ctx: Call): string {
  const { port, isServed } = webOf(ctx);
  const has = (file: string): boolean => statOf(join(ctx.snapshot.root, file)) !== undefined;
  // A project with no routes listens too, for the health check alone.
  const start = [
    'agent-apps',
    'serve',
    '--config',
    `web.host=${isServed ? '0.0.0.0' : '127.0.0.1'}`,
    '--config',
    `web.port=${port}`,
  ];
  const check = [
    'node',
    '-e',
    `fetch('http://127.0.0.1:${port}/healthz').then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))`,
  ];
  const lines = [
    `FROM ${profile.base}`,
    !profile.runtime && `COPY ${folderFor(name)}/${packed} /tmp/`,
    `RUN npm install --global ${quoteWords([profile.runtime ?? `/tmp/${packed}`])} && npm cache clean --force`,
    'RUN mkdir /app /data && chown node:node /app /data',
    'USER node',
    'WORKDIR /app',
    'COPY --chown=node:node . .',
    has('package.json') && `RUN npm ${has('package-lock.json') ? 'ci' : 'install'} --omit=dev`,
    '# The store is on the volume. The packages beside it stay part of the image.',
    'RUN mkdir -p .agent-apps && ln -s /data/data.db .agent-apps/data.db',
    'VOLUME /data',
    isServed && `EXPOSE ${port}`,
    `HEALTHCHECK --interval=30s --timeout=5s --start-period=20s CMD ${JSON.stringify(check)}`,
    `CMD ${JSON.stringify(start)}`,
  ];
  return `${lines.filter(Boolean).join('\n')}\n`;
}

function compose({ name, profile }: Request<Profile>, ctx: Call): string {
  const { port, isServed } = webOf(ctx);
  // With no auth, only this machine may reach it.
  const published = `${ctx.project.metadata.auth ? '' : '127.0.0.1:'}${profile.port ?? port}:${port}`;
  return `name: ${serviceName(ctx, name)}
services:
  app:
    build:
      context: ../..
      dockerfile: ${folderFor(name)}/Dockerfile
    env_file:
      - path: ../../.env
        required: false
${isServed ? `    ports:\n      - "${published}"\n` : ''}    volumes:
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
