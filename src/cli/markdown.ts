// Markdown as a terminal shows it. Long lines are left for the terminal to wrap, so that they can
// be copied whole.
import type { MarkedToken, Token, Tokens } from 'marked';
import { printable } from '../core/text.js';
import { paint } from '../log/output.js';
import { lazy } from '../modules/lazy.js';
import { widthOf } from './width.js';

type Format = 'bold' | 'dim' | 'italic' | 'underline' | 'strikethrough' | 'cyan';

/** Marks the place from which further text may yet change how a block looks. */
export const undecided = '\0';
/** What may turn out to open emphasis, code, a link, a tag or an entity. */
const opener = /[`[]|[*~<](?!\s)|(?<![\p{L}\p{N}])_|[!\\]$|&#?\w*$/u;
const columnGap = '  ';

/** The blocks of a text, which must be printable. */
export function blocksOf(text: string): Token[] {
  return lazy('marked')
    .lexer(text)
    .filter(({ type }) => type !== 'space');
}

/** With `isOpen`, the last block is still being written, and may have the mark `undecided`. */
export function renderBlocks(blocks: Token[], isOpen = false, separator = '\n\n'): string {
  return blocks
    .filter(({ type }) => type !== 'space' && type !== 'checkbox')
    .map((block, index, all) => renderBlock(block, isOpen && index === all.length - 1))
    .join(separator);
}

function renderBlock(block: Token, isOpen: boolean): string {
  const token = block as MarkedToken;
  switch (token.type) {
    case 'heading':
      return renderHeading(token, isOpen);
    case 'paragraph':
    case 'text':
      return renderInline(token.tokens ?? [token], isOpen);
    case 'code':
      return prefixed(styled('cyan', token.text.trimEnd()), '  ');
    case 'blockquote':
      return prefixed(renderBlocks(token.tokens, isOpen), styled('dim', '│ '));
    case 'list':
      return renderList(token, isOpen);
    case 'table':
      return isOpen ? undecided : renderTable(token);
    case 'hr':
      return rule(Math.min(40, columns()));
    default:
      return token.raw.trimEnd();
  }
}

function renderHeading({ raw, tokens, depth }: Tokens.Heading, isOpen: boolean): string {
  const text = renderInline(tokens, isOpen);
  // The words of an underlined heading are on the screen before their underline has come.
  if (!/^ *#/.test(raw)) return `${text}\n${rule(Math.min(visibleWidth(text), columns()))}`;
  return styled('bold', depth === 1 ? styled('underline', text) : text);
}

function renderList({ items, ordered }: Tokens.List, isOpen: boolean): string {
  const lines = items.map((item, index) => {
    const bullet = ordered ? `${/\d+[.)]/.exec(item.raw)?.[0]} ` : '• ';
    const box = item.checked ? '[x] ' : '[ ] ';
    const body = renderBlocks(item.tokens, isOpen && index === items.length - 1, '\n');
    const indented = body.replaceAll('\n', `\n${' '.repeat(bullet.length)}`);
    return bullet + (item.task ? box : '') + indented;
  });
  return lines.join('\n');
}

function renderTable({ header, rows, align, raw }: Tokens.Table): string {
  // The lexer drops the cells that a row has beyond those of the header.
  const cellCounts = raw.split('\n').map((line) => cellCount(line));
  if (cellCounts.some((count) => count > header.length)) return raw.trimEnd();

  const headings = header.map(({ tokens }) => styled('bold', renderInline(tokens)));
  const body = rows.map((row) => row.map(({ tokens }) => renderInline(tokens)));
  const widths = headings.map((heading, column) =>
    body.reduce((most, row) => Math.max(most, visibleWidth(row[column])), visibleWidth(heading)),
  );
  const rules = widths.map(rule);
  const isTooWide = visibleWidth(rules.join(columnGap)) > columns();
  if (isTooWide && body.length > 0) {
    const records = body.map((row) => row.map((cell, column) => `${headings[column]}: ${cell}`));
    return records.map((fields) => fields.join('\n')).join('\n\n');
  }
  const lineOf = (row: string[]): string =>
    row.map((cell, column) => aligned(cell, widths[column] ?? 0, align[column])).join(columnGap);
  return [headings, rules, ...body].map((row) => lineOf(row).trimEnd()).join('\n');
}

function cellCount(line: string): number {
  const inner = line.trim().replace(/^\||\|$/g, '');
  return inner.split(/(?<!\\)\|/).length;
}

function aligned(cell: string, width: number, side: string | null | undefined): string {
  const room = width - visibleWidth(cell);
  let before = 0;
  if (side === 'right') before = room;
  if (side === 'center') before = Math.floor(room / 2);
  return ' '.repeat(before) + cell + ' '.repeat(room - before);
}

function renderInline(tokens: Token[], isOpen = false): string {
  return tokens.map((token) => renderSpan(token as MarkedToken, isOpen)).join('');
}

function renderSpan(token: MarkedToken, isOpen: boolean): string {
  switch (token.type) {
    case 'strong':
      return styled('bold', renderInline(token.tokens, isOpen));
    case 'em':
      return styled('italic', renderInline(token.tokens, isOpen));
    case 'del':
      // The tildes stay, since text that is struck out must not read as true without styles.
      return styled('strikethrough', token.raw);
    case 'codespan':
      return isColoured() ? styled('cyan', token.text) : token.raw;
    case 'link':
    case 'image':
      return renderLink(token);
    case 'br':
      return '\n';
    case 'checkbox':
      return '';
    case 'escape':
      return token.text;
    default: {
      const text = withoutEntities(token.raw);
      return isOpen && token.type === 'text' ? text.replace(opener, undecided) : text;
    }
  }
}

const entities: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', nbsp: ' ' };

/** An entity by number is left as it is, since it could stand for a control character. */
function withoutEntities(text: string): string {
  return text.replace(/&(amp|lt|gt|quot|nbsp);/g, (_, name: string) => entities[name] as string);
}

/** The address is always shown, so that a link cannot seem to lead elsewhere. */
function renderLink({ raw, href, text, tokens }: Tokens.Link | Tokens.Image): string {
  if (!/^!?\[/.test(raw)) return raw;
  const address = printable(href);
  if (text === '' || text === href) return styled('underline', address);
  return `${styled('underline', renderInline(tokens))} ${styled('dim', `(${address})`)}`;
}

function prefixed(text: string, prefix: string): string {
  return prefix + text.replaceAll('\n', `\n${prefix}`);
}

function rule(width: number): string {
  return styled('dim', '─'.repeat(width));
}

function columns(): number {
  return process.stdout.columns || 80;
}

function visibleWidth(text = ''): number {
  return widthOf(process.getBuiltinModule('node:util').stripVTControlCharacters(text));
}

function isColoured(): boolean {
  return paint(1, 'bold', ' ') !== ' ';
}

/** Each line is styled by itself, so that what is put before a line keeps its own style. */
function styled(format: Format, text: string): string {
  if (!isColoured()) return text;
  const { styleText } = process.getBuiltinModule('node:util');
  return text.replace(/[^\n]+/g, (line) => styleText(format, line, { validateStream: false }));
}
