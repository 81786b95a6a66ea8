// This skill is not on the public API, because it opens the connections that the email service
// does, with the mail packages of the project.
import { SkillError } from 'agent-apps';
import { own } from '#core/data';
import { messageOf } from '#core/errors';
import { formatTable } from '#kernel/cli/table';
import type { Call } from '#kernel/context/context';
import { assertPeers } from '#kernel/modules/peers';
import { inboxOf } from './postman.js';
import { Sender } from './sender.js';
import {
  authorityOf,
  type EmailRoute,
  type EmailSettings,
  peersOf,
  requireSettings,
} from './settings.js';

export const frontmatter = {
  name: 'email-setup',
  description:
    "Test the connections of the project's mail, and say what is missing. It sends nothing",
  metadata: {
    params: {
      type: 'object',
      properties: {
        name: { type: 'string', description: "A route's name, or its ref. Default: all of them" },
      },
      additionalProperties: false,
      'x-positional': ['name'],
    },
  },
};

interface Check {
  check: string;
  ok: boolean;
  detail: string;
}

export default async function emailSetup(ctx: Call, { name }: { name?: string }): Promise<Check[]> {
  const { snapshot, project } = ctx;
  const settings = requireSettings(snapshot, ctx.host);
  const checks: Check[] = [];
  const attempt = async (check: string, work: () => Promise<string>): Promise<void> => {
    try {
      checks.push({ check, ok: true, detail: await work() });
    } catch (error) {
      const detail = [messageOf(error), own(error, 'hint')].filter(Boolean).join('. ');
      checks.push({ check, ok: false, detail });
    }
  };
  const routes = routesNamed(name, settings);
  assertPeers(peersOf(settings), project.root);
  for (const { ref, name: label = ref } of routes) {
    await attempt(`route ${label}`, async () => {
      const handler = await snapshot.resolve(ref, snapshot.main);
      return `calls ${handler.name}`;
    });
  }
  if (settings.imap || settings.bucket) {
    const inbox = inboxOf(settings, ctx);
    await attempt(settings.imap ? 'imap' : 'bucket', () =>
      inbox.check().finally(() => inbox.close()),
    );
    const authority = authorityOf(settings);
    await attempt('senders', async () =>
      authority
        ? `are identities if ${authority} authenticates them`
        : 'are never identities, as email.authserv-id is not set',
    );
  }
  await attempt(settings.smtp ? 'smtp' : 'ses', () => new Sender(settings, ctx).check());
  const failures = checks.filter(({ ok }) => !ok).map(({ detail }) => detail);
  if (failures.length > 0) throw new SkillError('FAILED', failures.join('\n'), { result: checks });
  return checks;
}

function routesNamed(name: string | undefined, { routes }: EmailSettings): EmailRoute[] {
  if (name === undefined) return routes;
  const named = routes.filter((route) => route.name === name || route.ref === name);
  if (named.length > 0) return named;
  throw new SkillError('NOT_FOUND', `There is no email route named ${name}`, {
    hint: `There are: ${routes.map((route) => route.name ?? route.ref).join(', ') || 'none'}`,
  });
}

export function display(checks: Check[]): string {
  return formatTable(
    ['CHECK', 'RESULT', 'DETAIL'],
    checks.map(({ check, ok, detail }) => [check, ok ? 'ok' : 'failed', detail]),
  );
}
