import { SkillError, toText } from 'agent-apps';
import { type Data, isMap, own } from '#core/data';
import { printable } from '#core/text';
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import type { Outcome, OutputFile } from './files.js';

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
  { name: chosenName, plan = false, force = false }: Args,
): Promise<unknown> {
  const { project, snapshot } = ctx;
  const profiles = own(project.metadata.deploy, 'profiles');
  const name = chooseProfile(chosenName, isMap(profiles) ? Object.keys(profiles) : []);
  const { provider, ...profile } = { ...(own(profiles, name) as Data) };
  if (!/^[a-z0-9][\w-]*$/i.test(name)) {
    throw invalidSkill(
      project.source,
      name,
      "A profile's name has only letters, digits and hyphens",
    );
  }
  // The provider `app` would be this skill itself.
  const entry = provider === 'app' ? undefined : snapshot.catalog.find(`deploy-${provider}`);
  if (!entry?.isModule) {
    const message = `The profile ${name} needs a provider: container, systemd or apprunner`;
    const hint = provider ? `A skill named deploy-${provider} would add that one.` : undefined;
    throw invalidSkill(project.source, name, message, hint);
  }
  return ctx.manager.invoke(entry.name, { name, profile, plan, force });
}

function chooseProfile(chosenName: string | undefined, names: string[]): string {
  const onlyName = names.length === 1 ? names[0] : undefined;
  const name = chosenName ?? onlyName ?? '';
  if (names.includes(name)) return name;
  const message = chosenName ? `There is no profile ${chosenName}` : 'No profile was chosen';
  const hint =
    names.length > 0
      ? `Give --name, with one of ${names.join(', ')}.`
      : "Add one to the main skill's metadata: deploy: { profiles: { prod: { provider: container } } }";
  throw new SkillError('NOT_FOUND', message, { hint });
}

/** A provider of the project's own may return anything, which is then shown as it is. */
export function display(outcome: Outcome): string {
  const { files = [], actions = [], next = [], plan } = outcome ?? {};
  const lines = [...files.map((file) => describeFile(file, plan)), ...actions];
  if (next.length > 0) lines.push('', 'Next:', ...next.map((step) => `  ${step}`));
  return printable(lines.join('\n') || toText(outcome));
}

function describeFile({ path, content }: OutputFile, isPlan: boolean): string {
  if (!isPlan) return `Wrote ${path}`;
  if (!content) return `Would write ${path}`;
  const indented = content.replace(/^(?=.)/gm, '  ');
  return `Would write ${path}:\n\n${indented}`;
}
