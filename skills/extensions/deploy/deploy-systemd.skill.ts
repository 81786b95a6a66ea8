import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { SkillError } from 'agent-apps';
import type { Call } from '#kernel/context/context';
import { packageFolder } from '#kernel/discovery/library';
import { type DeployRequest, folderFor, type Outcome, serviceName, writeFiles } from './files.js';

export const frontmatter = {
  name: 'deploy-systemd',
  description: 'Write a systemd unit',
  metadata: {
    visibility: 'hidden',
    params: {
      type: 'object',
      properties: {
        profile: {
          type: 'object',
          properties: {
            user: { type: 'string', pattern: '^[a-zA-Z_][\\w.-]*$' },
            folder: { type: 'string', pattern: '^/' },
            command: { type: 'string', pattern: '^/' },
          },
          additionalProperties: false,
        },
      },
    },
  },
};

interface Profile {
  user?: string;
  /** Where the project and the command are, if it is to run on another machine. */
  folder?: string;
  command?: string;
}

const unsafeInUnit = /[\p{Cc}"'\\$]/u;

export default function deploySystemd(ctx: Call, request: DeployRequest<Profile>): Outcome {
  const { name, plan, profile } = request;
  const { user = userInfo().username, folder = ctx.project.root, command } = profile;
  const program = command ?? process.execPath;
  const words = command ? [program] : [program, join(packageFolder, 'dist', 'cli.cjs')];
  if ([folder, ...words].some((path) => unsafeInUnit.test(path))) {
    const message = 'A path in a unit cannot have a quote, a backslash, a $ or a control character';
    throw new SkillError('INVALID_ARGS', message);
  }
  if (user === 'root') ctx.log.warn('The service would run as root. Give the profile a user');
  const file = `${serviceName(ctx, name)}.service`;
  const unit = `[Unit]
Description=${serviceName(ctx, name)}, an Agent Apps project
Wants=network-online.target
After=network-online.target

[Service]
User=${user}
WorkingDirectory=${folder}
Environment="PATH=${dirname(program)}:/usr/local/bin:/usr/bin:/bin"
ExecStart=${words.map((word) => `"${word}"`).join(' ')} serve
Restart=on-failure
RestartSec=5
# Only the server is told to stop, so that it can finish the work under way.
KillMode=mixed
TimeoutStopSec=60
NoNewPrivileges=true
ProtectSystem=full

[Install]
WantedBy=multi-user.target
`;
  // To systemd, a single % starts a specifier.
  const files = writeFiles({ [file]: unit.replaceAll('%', '%%') }, request, ctx);
  const next = [
    `sudo cp ${folderFor(name)}/${file} /etc/systemd/system/`,
    'sudo systemctl daemon-reload',
    `sudo systemctl enable --now ${file}`,
  ];
  return { plan, files, next };
}
