import { type Call, formatPattern, isName, SkillError, type Step, type ToolPattern } from '#kernel';
import { approvalsOf, isUntrusted, listsOf, namesSkill } from './access.js';

export const frontmatter = {
  name: 'validate-allowed-tools',
  description: "Refuse a call that the caller's allowed-tools does not list",
  metadata: { role: 'middleware', visibility: 'hidden' },
};

export default function validateAllowedTools(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const { requester, entry } = target;
  if (requester.permitted) return ctx.manager.next();
  const matches = (pattern: ToolPattern): boolean =>
    namesSkill(pattern, entry) && Object.keys(pattern.args).length === 0;
  const unmet = listsOf(requester).find((list) => !list.some(matches));
  if (unmet) throw notListed(target, unmet);
  if (isUntrusted(requester)) {
    assertNamesOnly(target);
    if (!approvalsOf(requester).some(matches))
      throw new SkillError('DENIED', `The owner has not approved ${entry.name} for a model`);
  }
  return ctx.manager.next();
}

function notListed({ entry, requester }: Call, list: ToolPattern[]): SkillError {
  const caller = requester.from?.entry;
  const listed = list.map(formatPattern).join(', ') || 'nothing';
  return new SkillError(
    'DENIED',
    `${caller?.name ?? 'The model'} may not make this call of ${entry.name}: it is allowed ${listed}`,
    {
      where: caller?.source,
      hint: `To allow it, add ${entry.name} to allowed-tools.`,
    },
  );
}

/** A path or an inline ref would have the runtime run code that nobody has approved. */
function assertNamesOnly({ entry, args }: Call): void {
  if (entry.origin !== 'library' || args.ref === undefined || (typeof args.ref === 'string' && isName(args.ref)))
    return;
  throw new SkillError(
    'DENIED',
    'A model or a sandbox can name a skill only by its name, not by a path or an inline ref',
  );
}
