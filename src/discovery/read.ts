import fs from 'node:fs';
import { codeOf, messageOf } from '../core/errors.js';
import { limits, MiB } from '../core/limits.js';
import { decodeSource } from '../core/text.js';
import { ModuleSyntaxError } from '../modules/syntax.js';
import { type Header, HeaderError, nameOf, type Problem } from './header.js';
import { readMarkdown } from './markdown.js';
import { readModule } from './module-header.js';

/** Where the header and its name are, in a file that does not parse. */
const salvagePatterns = {
  module: {
    header: /\bfrontmatter\b.*?(?=\bexport\b|$)/s,
    name: /\bname["']? *: *["'`]([a-z0-9-]+)["'`]/,
  },
  markdown: {
    header: /^ *---.*?(?=\n---|$(?!.))/ms,
    name: /^["']?name["']? *: *["']?([a-z0-9-]+)["']? *(?:#|$)/m,
  },
};
const rolePattern = /\brole["']? *: *["']?(main|middleware|context|format|service)\b/;

export function isSkillFile(name: string): boolean {
  return /^([^.].*\.skill\.(md|js|mjs|ts)|skill\.md)$/i.test(name);
}

export function isModuleFile(file: string): boolean {
  return /\.m?[jt]s$/i.test(file);
}

/**
 * Reads a skill file's header. It runs none of the file, and reports a fault as the header's
 * `problem`.
 */
export function readHeader(file: string): Header {
  let text = '';
  let caveat: Pick<Header, 'doubt'> = {};
  try {
    if (fs.statSync(file).size > limits.skillFileBytes) {
      text = decodeSource(readStart(file));
      const message = `the file is over the limit of ${limits.skillFileBytes / MiB} MiB for a skill`;
      throw new HeaderError(message, 1, 'LIMIT');
    }
    text = decodeSource(fs.readFileSync(file), (doubt) => {
      caveat = { doubt };
    });
    return { ...parseHeader(text, file), ...caveat };
  } catch (error) {
    return { ...salvageHeader(text, file), ...caveat, problem: problemOf(error) };
  }
}

/** Reads the header of an inline ref. */
export function readInlineHeader(text: string): Header {
  try {
    return parseHeader(text, 'inline.ts');
  } catch (error) {
    return { ...salvageHeader(text, 'inline.ts'), problem: problemOf(error) };
  }
}

function parseHeader(text: string, file: string): Header {
  if (isModuleFile(file)) return readModule(text, file);
  if (text.slice(0, 1024).includes('\0')) {
    throw new HeaderError('the file is not text in UTF-8, UTF-16 or a code page');
  }
  return readMarkdown(text, file);
}

/**
 * What the text of a header that cannot be read still suggests. With its name and role the skill
 * keeps its place on the search path, so that a call meets it and not the skill that it shadows.
 */
function salvageHeader(text: string, file: string): Header {
  const patterns = isModuleFile(file) ? salvagePatterns.module : salvagePatterns.markdown;
  const header = patterns.header.exec(text.slice(0, limits.frontmatterBytes))?.[0] ?? '';
  const role = rolePattern.exec(header)?.[1];
  return {
    name: nameOf(patterns.name.exec(header)?.[1], file),
    description: '',
    frontmatter: role ? { metadata: { role } } : {},
  };
}

function readStart(file: string): Buffer {
  const fd = fs.openSync(file, 'r');
  try {
    const bytes = Buffer.alloc(4096);
    return bytes.subarray(0, fs.readSync(fd, bytes));
  } finally {
    fs.closeSync(fd);
  }
}

export function problemOf(error: unknown): Problem {
  if (error instanceof HeaderError) {
    return { code: error.code, message: error.message, line: error.line };
  }
  if (error instanceof ModuleSyntaxError) {
    return { code: 'INVALID_SKILL', message: error.message, line: error.line };
  }
  return {
    code: 'INVALID_SKILL',
    message: `the file cannot be read: ${codeOf(error) ?? messageOf(error)}`,
    line: 1,
    transient: true,
  };
}
