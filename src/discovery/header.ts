import { basename, dirname } from 'node:path';
import { type Data, isMap } from '../core/data.js';
import { KiB, limits } from '../core/limits.js';
import { isValidName, toValidName } from '../core/names.js';

/**
 * Why a file is not a usable skill. It is raised when the skill is called, and is a warning when
 * listing.
 */
export interface Problem {
  /** The fault may pass, since it is not in the file's content. So it is not cached. */
  transient?: true;
  code: 'INVALID_SKILL' | 'LIMIT';
  message: string;
  line: number;
}

/** What can be learned from a skill file without running it. This is what the index stores. */
export interface Header {
  name: string;
  description: string;
  frontmatter: Data;
  /** In markdown, the offset in the decoded text at which the prompt starts. */
  bodyStart?: number;
  /** The module's frontmatter is not a literal, so it is known only after an import. */
  computed?: true;
  /**
   * The module calls `$super`: with arguments of its own making, with those that it was given, or
   * as the only thing that it does.
   */
  callsSuper?: 'with other arguments' | 'with its arguments' | 'and nothing else';
  problem?: Problem;
  /** Why the file's text may have been misread. The skill still runs, with a warning. */
  doubt?: string;
}

/** Stands for a `role` that only an import would tell. */
export const unknownRole = '(computed)';

/** Thrown by the readers of headers, and turned into a `Problem` by their caller. */
export class HeaderError extends Error {
  constructor(
    message: string,
    readonly line: number = 1,
    readonly code: Problem['code'] = 'INVALID_SKILL',
  ) {
    super(message);
  }
}

/** The declared name if it is valid, else the file's name, or for a `SKILL.md` its folder's. */
export function nameOf(declared: unknown, file: string): string {
  const text = typeof declared === 'number' ? String(declared) : declared;
  if (typeof text === 'string' && isValidName(text.trim())) return text.trim();
  if (isPortable(file)) return toValidName(basename(dirname(file)));
  return toValidName(basename(file).replace(/(\.skill)?\.\w+$/i, ''));
}

/** Whether a file is in the open Agent Skills format. */
export function isPortable(file: string): boolean {
  return /(^|[\\/])skill\.md$/i.test(file);
}

export function descriptionOf({ description }: Data): string | undefined {
  if (description === undefined || description === null) return undefined;
  const text = typeof description === 'string' ? description : JSON.stringify(description);
  return text.trim();
}

export function tooLarge(): HeaderError {
  const message = `the frontmatter is over the limit of ${limits.frontmatterBytes / KiB} KiB`;
  return new HeaderError(message, 1, 'LIMIT');
}

export function tooDeep(line = 1): HeaderError {
  const message = `the frontmatter is nested past the limit of ${limits.frontmatterDepth} levels`;
  return new HeaderError(message, line, 'LIMIT');
}

/** Checks a parsed header, and gives it in the form in which it would come back from the index. */
export function acceptFrontmatter(value: unknown, lineOf: (key: string) => number): Data {
  if (!isMap(value)) {
    throw new HeaderError('the frontmatter must be a map of keys to values', lineOf(''));
  }
  assertWithinLimits(value, 1, { bytes: 0 });
  const metadata = value.metadata ?? {};
  if (!isMap(metadata)) {
    throw new HeaderError('metadata must be a map of keys to values', lineOf('metadata'));
  }
  const tools = [value['allowed-tools'] ?? []].flat();
  if (!tools.every((tool) => typeof tool === 'string')) {
    throw new HeaderError('allowed-tools must be text or a list of texts', lineOf('allowed-tools'));
  }
  return JSON.parse(JSON.stringify(value));
}

/** Stops at the limits, so that a few aliases of aliases cannot stand for gigabytes. */
function assertWithinLimits(value: unknown, depth: number, total: { bytes: number }): void {
  total.bytes += typeof value === 'string' ? value.length + 1 : 1;
  if (total.bytes > limits.expandedFrontmatterBytes) {
    const limit = limits.expandedFrontmatterBytes / KiB;
    const message = `the frontmatter's aliases expand past the limit of ${limit} KiB`;
    throw new HeaderError(message, 1, 'LIMIT');
  }
  if (typeof value !== 'object' || value === null) return;
  if (depth > limits.frontmatterDepth) throw tooDeep();
  for (const [key, item] of Object.entries(value)) {
    if (!Array.isArray(value)) total.bytes += key.length;
    assertWithinLimits(item, depth + 1, total);
  }
}

/** The first line on which a key is set, in YAML or in a module; else 1. */
export function lineOfKey(text: string, key: string): number {
  const escaped = key.replace(/[^\w-]/g, '\\$&');
  const setsKey = new RegExp(`(^|[\\s{,])["']?${escaped}["']? *:`);
  const index = text.split('\n').findIndex((line) => setsKey.test(line));
  return index === -1 ? 1 : index + 1;
}
