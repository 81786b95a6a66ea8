import fs from 'node:fs';
import { dirname } from 'node:path';
import { type Data, isMap, own, textsOf } from '../core/data.js';
import { stampOf, statOf } from '../core/files.js';
import { SkillError } from '../core/skill-error.js';
import { decodeSource } from '../core/text.js';
import { parsePattern, splitPatterns, type ToolPattern } from '../core/tool-patterns.js';
import type { Context, Skill } from '../types.js';
import { type Header, isPortable, lineOfKey, unknownRole } from './header.js';
import { isModuleFile, readHeader } from './read.js';
import { inheritHeader, isPassThrough } from './wrappers.js';

/** Where a skill was found. `package` and `portable` are other people's work. */
export type Origin = 'registered' | 'project' | 'user' | 'library' | 'package' | 'portable';

export type SkillFunction = (ctx: Context, args: Data) => unknown;

/** Where a skill's text is. */
export interface Place {
  origin: Origin;
  /** The path by which the file was found, or `inline`. */
  source: string;
  /** That path with links resolved. */
  real: string;
  /** A number that changes whenever the file does. See `stampOf`. */
  stamp: number;
  inline?: { text: string; folder: string };
  /** Bundled and supplied skills bring their own way to load. */
  load?: () => Promise<Data>;
  /** For a workflow file: the skill that reads it, and what follows `#` in its ref. */
  format?: SkillEntry;
  part?: string;
}

/**
 * What the search path needs of every skill. The rest of a header is read only if that skill is
 * used.
 */
export interface Listing {
  name: string;
  role?: string;
  /** Its role is computed, and may be any. */
  undecided?: true;
  /** Only in the library's index. See `SkillEntry.yields`. */
  yields?: true;
}

/** Gives a header when it is first needed. */
export interface HeaderSource {
  get(source: string, stamp: number): Header;
}

/** How a skill that calls `$super` stands to the skill that it shadows. */
interface Wrapping {
  wrapped: SkillEntry;
  header: Header;
  standsFor?: SkillEntry;
}

const roles: unknown[] = ['main', 'middleware', 'context', 'format', 'service'];

const noMetadata = Object.freeze({});

export function listingOf({ name, frontmatter }: Header): Listing {
  const role = own(frontmatter.metadata, 'role');
  if (role === unknownRole) return { name, undecided: true };
  return roles.includes(role) ? { name, role: String(role) } : { name };
}

/** A skill on the search path. */
export class SkillEntry {
  readonly name: string;
  readonly source: string;
  readonly origin: Origin;
  readonly role: string | undefined;
  readonly mayBeMiddleware: boolean;
  /**
   * It is a built-in that was added after the first release, and so gives way to any other skill of
   * its name.
   */
  readonly yields: boolean;
  /** The module's default export, once it has been loaded. */
  run: SkillFunction | undefined;
  /** The search path that it is on. */
  path: { shadowedBy(entry: SkillEntry): SkillEntry[] } | undefined;
  private wrapping: Wrapping | undefined;
  private cachedSkill: Skill | undefined;
  private cachedAllowedTools: ToolPattern[] | undefined;
  private cachedBody: string | undefined;

  /** With a source in place of the header, `listing` must be given. */
  constructor(
    private headerOrSource: Header | HeaderSource,
    readonly place: Place,
    listing: Listing = listingOf(headerOrSource as Header),
  ) {
    this.name = listing.name;
    this.source = place.source;
    this.origin = place.origin;
    this.role = place.origin === 'portable' ? undefined : listing.role;
    this.mayBeMiddleware = this.role === 'middleware' || listing.undecided === true;
    this.yields = listing.yields === true;
  }

  /** Its header, with what a wrapper takes from the skill that it wraps. */
  get header(): Header {
    const { ownHeader } = this;
    // A listing asks this of thousands of skills, and hardly any of them is a wrapper.
    if (!ownHeader.callsSuper) return ownHeader;
    return this.wrap()?.header ?? ownHeader;
  }

  /** The skill that its calls of `$super` reach. */
  get wrapped(): SkillEntry | undefined {
    return this.wrap()?.wrapped;
  }

  /**
   * The built-in skill whose code runs in this one's place, since this one only passes calls on.
   */
  get standsFor(): SkillEntry | undefined {
    return this.wrap()?.standsFor;
  }

  /** Whether the code that runs is the runtime's own. */
  get isBuiltIn(): boolean {
    return this.origin === 'library' || this.standsFor !== undefined;
  }

  /** It was written by `skill-eject`, and is set up and guarded like the built-in of its name. */
  get isEjected(): boolean {
    return !this.isForeign && this.header.frontmatter.ejected === true;
  }

  /** Whether the runtime believes what it declares of itself. Only the owner's code is believed. */
  get isTrusted(): boolean {
    return !this.isForeign && this.isModule;
  }

  /** The value of a key that asks the runtime for special treatment, such as `lasting`. */
  declares(key: string): unknown {
    return this.isTrusted ? this.metadata[key] : undefined;
  }

  /**
   * Whether it promises to have no effect (`pure`), to be safe in another author's prompt
   * (`confined`), or as a middleware to leave the result as it is (`transparent`).
   */
  promises(tag: 'pure' | 'confined' | 'transparent'): boolean {
    return this.isTrusted && this.tags.includes(tag);
  }

  private get ownHeader(): Header {
    if ('get' in this.headerOrSource) {
      this.headerOrSource = this.headerOrSource.get(this.source, this.place.stamp);
    }
    return this.headerOrSource;
  }

  private wrap(): Wrapping | undefined {
    const { ownHeader } = this;
    if (!ownHeader.callsSuper || this.isForeign) return undefined;
    this.wrapping ??= wrappingOf(ownHeader, this.path?.shadowedBy(this)[0]);
    return this.wrapping;
  }

  get metadata(): Data {
    return (this.header.frontmatter.metadata ?? noMetadata) as Data;
  }

  /** What `ctx.skill` shows. */
  get skill(): Skill {
    this.cachedSkill ??= {
      name: this.name,
      description: this.header.description,
      source: this.source,
      metadata: this.metadata,
    };
    return this.cachedSkill;
  }

  /** The folder that the skill's relative paths start from. */
  get folder(): string {
    return this.place.inline?.folder ?? dirname(this.place.real);
  }

  get isModule(): boolean {
    const { inline, load, format } = this.place;
    return (inline ?? load ?? format) !== undefined || isModuleFile(this.source);
  }

  /** Whether a model answers it: it is markdown with no delegate, or a wrapper of such a skill. */
  get isPrompt(): boolean {
    if (this.isModule) return this.wrapped?.isPrompt === true;
    return this.metadata.delegate === undefined && this.role !== 'context';
  }

  /** A prompt with no params takes free text, as the arguments `arguments` and `stdin`. */
  get takesText(): boolean {
    return this.isPrompt && !this.params;
  }

  get isPortable(): boolean {
    return isPortable(this.source);
  }

  get isForeign(): boolean {
    return this.origin === 'package' || this.origin === 'portable';
  }

  get isHidden(): boolean {
    return this.metadata.visibility === 'hidden';
  }

  get isUserInvocable(): boolean {
    return String(this.header.frontmatter['user-invocable']) !== 'false';
  }

  /** Whether it can be offered to a model as a tool. */
  get isModelInvocable(): boolean {
    if (this.isHidden || this.role) return false;
    return String(this.header.frontmatter['disable-model-invocation']) !== 'true';
  }

  get tags(): string[] {
    return textsOf(this.metadata.tags);
  }

  get params(): Data | undefined {
    return isMap(this.metadata.params) ? this.metadata.params : undefined;
  }

  /** `undefined` when the skill has no `allowed-tools`, which is not the same as an empty list. */
  get allowedTools(): ToolPattern[] | undefined {
    const declared = this.header.frontmatter['allowed-tools'];
    if (declared === undefined) return undefined;
    this.cachedAllowedTools ??= textsOf([declared].flat())
      .flatMap(splitPatterns)
      .flatMap(parsePattern);
    return this.cachedAllowedTools;
  }

  /** The text after the frontmatter of a markdown skill. */
  get body(): string {
    this.cachedBody ??= this.readBody();
    return this.cachedBody;
  }

  /** The same skill with another prompt, for trying that out. */
  withBody(body: string): SkillEntry {
    const copy = new SkillEntry(this.header, this.place);
    copy.cachedBody = body.trim();
    return copy;
  }

  /** Throws if the file could not be read as a skill. */
  assertUsable(): void {
    const { problem } = this.header;
    if (!problem) return;
    const where = `${this.source}:${problem.line}`;
    throw new SkillError(problem.code, problem.message, { where });
  }

  private readBody(): string {
    const text = decodeSource(fs.readFileSync(this.source));
    // If the file has been edited since its header was read, the body may start elsewhere.
    const isUnchanged =
      this.origin === 'library' || this.place.stamp === stampOf(statOf(this.source));
    const { bodyStart } = isUnchanged ? this.header : readHeader(this.source);
    return text.slice(bodyStart).trim();
  }
}

function wrappingOf(wrapper: Header, wrapped: SkillEntry | undefined): Wrapping | undefined {
  if (!wrapped || wrapped.isForeign) return undefined;
  const { header } = wrapped;
  const standsForBuiltIn = wrapped.isBuiltIn && wrapped.isModule && isPassThrough(wrapper, header);
  if (!standsForBuiltIn) return { wrapped, header: inheritHeader(wrapper, header) };
  const description = wrapper.description || header.description;
  return { wrapped, header: { ...header, description }, standsFor: wrapped.standsFor ?? wrapped };
}

/**
 * An `INVALID_SKILL` error at the line of `source` that sets a key. A source that is not a file is
 * named as it is.
 */
export function invalidSkill(
  source: string,
  key: string,
  message: string,
  hint?: string,
): SkillError {
  let where = source;
  if (statOf(source)?.isFile()) {
    const text = decodeSource(fs.readFileSync(source));
    where = `${source}:${lineOfKey(text, key)}`;
  }
  return new SkillError('INVALID_SKILL', message, { where, hint });
}
