import { SkillError } from 'agent-apps';
import { valueAt } from '#core/path-expression';
import { formatPattern, type ToolPattern } from '#core/tool-patterns';
import type { Call, Step } from '#kernel/context/context';
import { isName } from '#kernel/discovery/refs';
import { isUntrusted, listsOf } from './access.js';
import { narrowestPattern, Request } from './matching/request.js';

export const frontmatter = {
  name: 'validate-allowed-tools',
  description: "Refuse a call that the caller's allowed-tools does not list",
  metadata: { role: 'middleware', tags: ['transparent'], visibility: 'hidden' },
};

export default function validateAllowedTools(ctx: Step): Promise<unknown> {
  const { target } = ctx;
  const { requester, entry } = target;
  if (requester.permitted || (!requester.from && !isUntrusted(requester)))
    return ctx.manager.next();
  const lists = listsOf(requester);
  const request = lists.length > 0 ? new Request(target) : undefined;
  const unmet = lists.find((list) => !request?.isCoveredBy(list));
  if (unmet) throw notListed(target, unmet);
  if (isUntrusted(requester)) assertNamesOnly(target);
  if (isUntrusted(requester)) assertNoneForCode(target);
  if (isUntrusted(requester) && !requester.step && !entry.isModelInvocable) {
    throw new SkillError('DENIED', `${entry.name} is not for models or sandboxed code`, {
      where: entry.source,
    });
  }
  return ctx.manager.next();
}

function notListed(call: Call, list: ToolPattern[]): SkillError {
  const caller = call.requester.from?.entry;
  const wanted = formatPattern(narrowestPattern(call));
  const listed = list.map(formatPattern).join(', ') || 'nothing';
  const message = `${caller?.name ?? 'The model'} may not call ${wanted}: it is allowed ${listed}`;
  return new SkillError('DENIED', message, {
    where: caller?.source,
    hint: `To allow it, add this to allowed-tools: ${JSON.stringify(wanted)}`,
  });
}

/** A path or an inline ref would have the runtime run code that nobody has approved. */
function assertNamesOnly({ entry, args }: Call): void {
  if (
    entry.origin !== 'library' ||
    args.ref === undefined ||
    (typeof args.ref === 'string' && isName(args.ref))
  )
    return;
  throw new SkillError(
    'DENIED',
    'A model or a sandbox can name a skill only by its name, not by a path or an inline ref',
  );
}

/** The variables of `shell`, for one, would let a command that a pattern allows run any other. */
function assertNoneForCode({ entry, args }: Call): void {
  const name = Object.keys(args).find((key) =>
    valueAt(entry.params, ['properties', key, 'x-code-only']),
  );
  if (name)
    throw new SkillError(
      'DENIED',
      `The argument ${name} of ${entry.name} is not for models or sandboxed code`,
    );
}
