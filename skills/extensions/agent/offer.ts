import type { Manager } from 'agent-apps';
import { type Data, own, textsOf } from '#core/data';
import { messageOf } from '#core/errors';
import { invalidArgs } from '#core/faults';
import { parsePattern, splitPatterns, type ToolPattern } from '#core/tool-patterns';
import { type AnyContext, type Requester, Step } from '#kernel/context/context';
import { invoke } from '#kernel/context/invoke';
import type { SkillEntry } from '#kernel/discovery/entry';
import {
  isMeantBy,
  isUntrusted,
  listsOf,
  mentionsOf,
  requesterBehind,
} from '../../pipeline/access.js';
import { loaderIn, loaderName, openFolder } from '../../pipeline/loading.js';
import { namesSkill } from '../../pipeline/matching/request.js';
import { manualFolder, type Repertoire, repertoireOf } from './assistant.js';
import { reopenLoadedFolders } from './loaded-folders.js';
import { withIndex } from './skill-index.js';
import { paramsAsTool, type Tool, type ToolSpec, toolSchema } from './tool.js';

export interface Offer {
  skills: SkillEntry[];
  tools: Tool[];
  /** The model, as the maker of calls. */
  requester: Requester;
  /**
   * Someone has chosen the tools. Otherwise they are the built-in ones, which a prompt may have no
   * use for.
   */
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
  const caller = requesterBehind(ctx);
  const repertoire = await repertoireOf(caller);
  const requester = modelRequester(ctx, repertoire ? lend(repertoire, caller, ctx) : caller, asked);
  const lists = listsOf(requester);
  warnOfUnreadable(requester.from?.entry, ctx);
  const patternsNaming = lists.map(lookupIn);
  const patternsFor = (entry: SkillEntry): ToolPattern[][] =>
    patternsNaming.map((lookUp) => lookUp(entry));
  const listed = (await candidates(ctx, lists)).filter((entry) =>
    isOnEvery(patternsFor(entry), entry),
  );
  const wanted = listed.filter((entry) => !wouldCallItself(entry, requester, ctx));
  const skills = await usableAmong(wanted, ctx);

  const toolOf = (entry: SkillEntry): Tool => ({
    name: entry.name,
    description: (entry.header.description || entry.name) + restrictionsOn(patternsFor(entry)),
    params: paramsAsTool(entry),
    run: (input, { seesMedia }) =>
      invoke(entry, input, { host, parent: call, requester: { ...requester, seesMedia } }),
  });
  const functions = (asked.functions ?? []).map((definition) => functionTool(definition, ctx));
  const tools = [...functions, ...skills.map(toolOf)];
  if (ctx instanceof Step) reopenLoadedFolders(ctx);
  const offer = { skills, requester, isListed: areToolsListed(ctx, asked), tools };
  if (!repertoire) return offer;
  openFolder(call, manualFolder());
  const isListed = offer.isListed || repertoire.needsTools;
  return { ...offer, isListed, tools: withIndex(tools, repertoire.described, call) };
}

/** The assistant's model has the owner's skills unasked, unless its prompt lists its own tools. */
function lend({ called, approved }: Repertoire, caller: Requester, ctx: AnyContext): Requester {
  const lent = ctx instanceof Step ? { ...caller, approved: approved.map(patternOf) } : caller;
  if (caller.from?.allowedTools) return lent;
  return { ...lent, lists: [[...called.map(patternOf), ...defaultList(caller, ctx)]] };
}

/** Finds the patterns that name a skill. The assistant's list may have thousands of plain names. */
function lookupIn(list: ToolPattern[]): (entry: SkillEntry) => ToolPattern[] {
  const plain = new Map<string, ToolPattern[]>();
  for (const pattern of list.filter(hasPlainName)) {
    plain.set(pattern.name, [...(plain.get(pattern.name) ?? []), pattern]);
  }
  const globs = list.filter((pattern) => !hasPlainName(pattern));
  return (entry) => [
    ...(plain.get(entry.name) ?? []),
    ...globs.filter((pattern) => namesSkill(pattern, entry)),
  ];
}

function hasPlainName({ name }: ToolPattern): boolean {
  return /^[\w-]+$/.test(name);
}

/** `lists` has of each list the patterns that name the skill. */
function isOnEvery(lists: ToolPattern[][], entry: SkillEntry): boolean {
  const isMeant = (pattern: ToolPattern): boolean => isMeantBy(pattern, entry);
  return lists.every((list) => list.some(isMeant)) && entry.isModelInvocable;
}

/**
 * A glob does not hand a skill to itself. Code lists `agent` in order to call it, not to offer it.
 */
function wouldCallItself({ name }: SkillEntry, requester: Requester, ctx: AnyContext): boolean {
  const isCaller = name === requester.from?.entry.name;
  if (name === 'agent') return isCaller || ctx.call === ctx;
  if (!isCaller) return false;
  const isNamed = listsOf(requester).some((list) => list.some((pattern) => pattern.name === name));
  return !isNamed;
}

/** A broken skill costs the model that one tool, and not its run. */
async function usableAmong(
  entries: SkillEntry[],
  { call, log }: AnyContext,
): Promise<SkillEntry[]> {
  const usable: SkillEntry[] = [];
  for (const entry of entries) {
    try {
      const complete = await call.snapshot.complete(entry);
      if (complete.isModelInvocable) usable.push(complete);
    } catch (error) {
      log.warn(`${entry.name} is not offered: ${own(error, 'where')}: ${messageOf(error)}`);
    }
  }
  return usable;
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
    name,
    description,
    params: toolSchema(params),
    async run(input) {
      const { value, faults } = validate(input);
      if (faults) throw invalidArgs(name, faults, false);
      return run(value, manager);
    },
  };
}

/** A name in capitals is another runtime's tool, which is skipped without a word. */
function warnOfUnreadable(entry: SkillEntry | undefined, { host }: AnyContext): void {
  const written = textsOf([entry?.header.frontmatter['allowed-tools']].flat());
  for (const pattern of written.flatMap(splitPatterns)) {
    if (parsePattern(pattern).length > 0 || /^[A-Z]/.test(pattern)) continue;
    const advice = 'Name the param, as in shell(command=git *)';
    host.logger.warnOnce(
      'agent',
      `${entry?.source}: ${pattern} in allowed-tools is skipped. ${advice}`,
    );
  }
}

function modelRequester(ctx: AnyContext, caller: Requester, { tools, offer }: Asked): Requester {
  const { from, lists = [], approved = [] } = caller;
  if (tools || offer) {
    const handedOver = patternsIn(tools);
    const list = [...handedOver, ...patternsIn(offer)];
    const mayApprove = !isUntrusted(caller) && !from?.entry.isForeign;
    const allApproved = mayApprove ? [...approved, ...handedOver] : approved;
    return { kind: 'model', from, lists: [...lists, list], approved: allApproved };
  }
  if (from?.allowedTools || lists.length > 0) return { ...caller, kind: 'model' };
  return { kind: 'model', from, approved, lists: [defaultList(caller, ctx)] };
}

/**
 * The names are the library's, and whichever skill has each of them is offered. A skill to which a
 * built-in has yielded its name was not written to be that tool.
 */
function defaultList({ from }: Requester, { call }: AnyContext): ToolPattern[] {
  const { catalog } = call.snapshot;
  const builtInTools = catalog.library.filter(({ tags }) => tags.includes('tool'));
  const tools = builtInTools.filter(({ name }) => name !== loaderName || loaderIn(catalog));
  return [...tools.map(patternOf), ...mentionsOf(from)];
}

function patternOf({ name }: SkillEntry): ToolPattern {
  return { name, args: {} };
}

function patternsIn(list: string[] = []): ToolPattern[] {
  return list.flatMap(splitPatterns).flatMap(parsePattern);
}

/** The skills that the first list may name, each under the name that reaches it. */
async function candidates(
  { call }: AnyContext,
  [list = []]: ToolPattern[][],
): Promise<SkillEntry[]> {
  const { catalog } = call.snapshot;
  const hasLoader = list.some(({ name }) => name === loaderName);
  const loader = hasLoader ? loaderIn(catalog) : undefined;
  const names = list.map(({ name }) => name).filter((name) => name !== loader?.name);
  // Plain names are looked up one by one, which spares the scan of other people's folders.
  const arePlain = list.every(hasPlainName);
  const onPath = arePlain ? names.flatMap((name) => catalog.find(name) ?? []) : catalog.active();
  const vacantNames = names.filter((name) => catalog.isVacant(name));
  const supplied = await call.snapshot.supplied(vacantNames, call);
  const isSupplied = (entry: SkillEntry): boolean =>
    supplied.some(({ name }) => name === entry.name);
  const commands = onPath.filter((entry) => entry.role !== 'service' && !isSupplied(entry));
  const byName = new Map<string, SkillEntry>();
  for (const entry of [...(call.scope ?? []), ...commands, ...supplied]) {
    if (!byName.has(entry.name)) byName.set(entry.name, entry);
  }
  if (loader && !byName.has(loaderName)) byName.set(loaderName, loader);
  return [...byName.values()];
}

/** Tells the model of argument globs, so that it need not find them out by being refused. */
function restrictionsOn(lists: ToolPattern[][]): string {
  const notes = lists.map((list) => {
    const forms = list.map(argumentGlobsOf);
    return forms.includes('') ? '' : `\nAllowed only with ${forms.join(' or with ')}`;
  });
  return notes.join('');
}

function argumentGlobsOf({ args }: ToolPattern): string {
  const globs = Object.entries(args).map(([param, glob]) => `${param}=${glob}`);
  return globs.join(', ');
}
