import { SkillError, toText } from 'agent-apps';
import { type Data, isMap, own } from '#core/data';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { printable } from '#kernel/log/output';
import type { Outcome } from './files.js';

export const frontmatter = {
  name: 'deploy-app',
  description: 'Deploy the project as one of its profiles says',
  metadata: {
    params: {
      type: 'object',
      properties: {
        name: { type: 'string', description: 'A key of deploy.profiles. Default: the only one' },
        plan: { type: 'boolean', description: 'Show what would be done, and do nothing' },
        force: { type: 'boolean', description: 'Overwrite files that have been edited' },
      },
      additionalProperties: false,
      'x-positional': ['name'],
    },
  },
};

interface Args {
  name?: string;
  plan?: boolean;
  force?: boolean;
}

export default async function deployApp(
  ctx: Call,
  { name: given, plan = false, force = false }: Args,
): Promise<unknown> {
  const { project, snapshot } = ctx;
  const profiles = own(project.metadata.deploy, 'profiles');
  const names = Object.keys(isMap(profiles) ? profiles : {});
  const name = given ?? (names.length === 1 ? names[0] : undefined) ?? '';
  if (!names.includes(name)) {
    const hint =
      names.length > 0
        ? `Give --name, with one of ${names.join(', ')}.`
        : "Add one to the main skill's metadata: deploy: { profiles: { prod: { provider: container } } }";
    throw new SkillError(
      'NOT_FOUND',
      given ? `There is no profile ${given}` : 'No profile was chosen',
      { hint },
    );
  }
  const { provider, ...profile } = { ...(own(profiles, name) as Data) };
  if (!/^[a-z0-9][\w-]*$/i.test(name))
    throw invalidSkill(
      project.source,
      name,
      "A profile's name has only letters, digits and hyphens",
    );
  const entry = provider === 'app' ? undefined : snapshot.catalog.find(`deploy-${provider}`);
  if (!entry?.isModule)
    throw invalidSkill(
      project.source,
      name,
      `The profile ${name} needs a provider: container, systemd or apprunner`,
      provider ? `A skill named deploy-${provider} would add that one.` : undefined,
    );
  return ctx.manager.invoke(entry.name, { name, profile, plan, force });
}

export function display(outcome: Outcome): string {
  const { files = [], actions = [], next = [], plan } = outcome ?? {};
  const lines = [
    ...files.map(({ path, content }) =>
      plan
        ? `Would write ${path}${content ? `:\n\n${content.replace(/^(?=.)/gm, '  ')}` : ''}`
        : `Wrote ${path}`,
    ),
    ...actions,
    ...(next.length > 0 ? ['', 'Next:', ...next.map((step) => `  ${step}`)] : []),
  ];
  return printable(lines.join('\n') || toText(outcome));
}
