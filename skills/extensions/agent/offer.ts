import type { Manager } from 'agent-apps';
import { type Data, textsOf } from '#core/data';
import { invalidArgs } from '#core/faults';
import { parsePattern, splitPatterns, type ToolPattern } from '#core/tool-patterns';
import type { AnyContext, Requester } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import {
  isMeantBy,
  isUntrusted,
  listsOf,
  mentionsOf,
  requesterBehind,
} from '../../pipeline/access.js';
import { namesSkill } from '../../pipeline/matching/request.js';
import { paramsAsTool, type Tool, type ToolSpec, toolSchema } from './tool.js';

export interface Offer {
  skills: SkillEntry[];
  tools: Tool[];
  /** The model, as the maker of calls. */
  requester: Requester;
  /** Someone has chosen the tools. Otherwise they are the built-in ones, which a prompt may have no use for. */
  isListed: boolean;
}

/** A tool that exists only for one call of `agent`. */
export interface OwnFunction extends Partial<ToolSpec> {
  name: string;
  run(args: Data, manager: Manager): unknown;
}

/** The arguments of `agent` that say what to offer. */
interface Asked {
  tools?: string[];
  offer?: string[];
  functions?: OwnFunction[];
}

/** The skills that a model is offered, which are also the only ones that it can call. */
export async function offerTools(ctx: AnyContext, asked: Asked): Promise<Offer> {
  const { call, host } = ctx;
  const requester = modelRequester(ctx, asked);
  const lists = listsOf(requester);
  warnOfUnreadable(requester.from?.entry, ctx);
  const isCaller = (entry: SkillEntry): boolean =>
    entry.name === requester.from?.entry.name || (entry.name === 'agent' && call === ctx);
  const named = (entry: SkillEntry): boolean =>
    lists.some((list) => list.some(({ name }) => name === entry.name));
  const listed = (await candidates(ctx, lists))
    .filter(
      (entry) =>
        entry.isModelInvocable &&
        lists.every((list) =>
          list.some((pattern) => namesSkill(pattern, entry) && isMeantBy(pattern, entry)),
        ),
    )
    // A glob does not hand a skill to itself, and `agent` is listed by code in order to call it, not to offer it.
    .filter((entry) => !isCaller(entry) || (named(entry) && entry.name !== 'agent'));

  const skills: SkillEntry[] = [];
  for (const entry of listed) {
    const usable = await call.snapshot
      .complete(entry)
      .catch((error) =>
        ctx.log.warn(`${entry.name} is not offered: ${error.where}: ${error.message}`),
      );
    if (usable?.isModelInvocable) skills.push(usable);
  }
  const toolOf = (entry: SkillEntry): Tool => ({
    name: entry.name,
    description: (entry.header.description || entry.name) + restrictionsOn(entry, lists),
    params: paramsAsTool(entry),
    run: (input, { seesMedia }) =>
      invoke(entry, input, { host, parent: call, requester: { ...requester, seesMedia } }),
  });
  return {
    skills,
    requester,
    isListed: areToolsListed(ctx, asked),
    tools: [
      ...(asked.functions ?? []).map((given) => functionTool(given, ctx)),
      ...skills.map(toolOf),
    ],
  };
}

function areToolsListed(ctx: AnyContext, { tools, offer, functions }: Asked): boolean {
  const { from, lists = [] } = requesterBehind(ctx);
  if (tools || offer || functions?.length) return true;
  return from?.allowedTools !== undefined || lists.length > 0 || mentionsOf(from).length > 0;
}

function functionTool(
  { name, description = name, params, run }: OwnFunction,
  { host, manager }: AnyContext,
): Tool {
  const validate = host.validators.for(params ?? {}, 'input');
  return {
    ...{ name, description, params: toolSchema(params) },
    async run(input) {
      const { value, faults } = validate(input);
      if (faults) throw invalidArgs(name, faults, false);
      return run(value, manager);
    },
  };
}

function warnOfUnreadable(entry: SkillEntry | undefined, { host }: AnyContext): void {
  const written = textsOf([entry?.header.frontmatter['allowed-tools']].flat()).flatMap(
    splitPatterns,
  );
  for (const pattern of written.filter(
    (other) => parsePattern(other).length === 0 && !/^[A-Z]/.test(other),
  )) {
    host.logger.warnOnce(
      'agent',
      `${entry?.source}: ${pattern} in allowed-tools is skipped. Name the param, as in shell(command=git *)`,
    );
  }
}

function modelRequester(ctx: AnyContext, { tools, offer }: Asked): Requester {
  const behind = requesterBehind(ctx);
  const { from, lists = [], approved = [] } = behind;
  if (tools || offer) {
    const [asked, offered] = [tools, offer].map((list = []) =>
      list.flatMap(splitPatterns).flatMap(parsePattern),
    ) as [ToolPattern[], ToolPattern[]];
    const isOwners = !isUntrusted(behind) && !from?.entry.isForeign;
    return {
      kind: 'model',
      from,
      lists: [...lists, [...asked, ...offered]],
      approved: isOwners ? [...approved, ...asked] : approved,
    };
  }
  if (from?.allowedTools || lists.length > 0) return { ...behind, kind: 'model' };
  const builtIn = ctx.call.snapshot.catalog.library
    .filter(({ tags }) => tags.includes('tool'))
    .map(({ name }) => ({ name, args: {} }));
  return { kind: 'model', from, approved, lists: [[...builtIn, ...mentionsOf(from)]] };
}

/** Plain names are looked up one by one, which spares the scan of other people's folders. */
async function candidates(
  { call }: AnyContext,
  [list = []]: ToolPattern[][],
): Promise<SkillEntry[]> {
  const { catalog } = call.snapshot;
  const found = list.every(({ name }) => /^[\w-]+$/.test(name))
    ? list.flatMap(({ name }) => catalog.find(name) ?? [])
    : catalog.active();
  const unlisted = list.map(({ name }) => name).filter((name) => catalog.isVacant(name));
  const supplied = await call.snapshot.supplied(unlisted, call);
  const isSupplied = (entry: SkillEntry): boolean =>
    supplied.some(({ name }) => name === entry.name);
  const all = [...(call.scope ?? []), ...found.filter((entry) => !isSupplied(entry)), ...supplied];
  const firsts = new Map(all.toReversed().map((entry) => [entry.name, entry]));
  return [...new Set(all)].filter((entry) => firsts.get(entry.name) === entry);
}

/** Tells the model of argument globs, so that it need not find them out by being refused. */
function restrictionsOn(entry: SkillEntry, lists: ToolPattern[][]): string {
  const notes = lists.map((list) => {
    const forms = list
      .filter((pattern) => namesSkill(pattern, entry))
      .map(({ args }) =>
        Object.entries(args)
          .map((pair) => pair.join('='))
          .join(', '),
      );
    return forms.includes('') ? '' : `\nAllowed only with ${forms.join(' or with ')}`;
  });
  return notes.join('');
}
