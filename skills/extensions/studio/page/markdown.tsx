// A model's markdown, built into elements from its tokens. Nothing that it writes is parsed as
// HTML.
import { Lexer, type MarkedToken, type Token, type Tokens } from 'marked';
import { type ComponentChildren, h, type JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { maxValueLength, Value } from './parts.js';

const linkProtocols = ['http:', 'https:', 'mailto:'];

/** A result. Text can be seen as markdown or as it was written, and prose starts as markdown. */
export function Answer({
  value,
  isProse = false,
}: {
  value: unknown;
  isProse?: boolean;
}): JSX.Element {
  const [isRendered, setRendered] = useState(isProse);
  const [copied, setCopied] = useState<string>();
  if (typeof value !== 'string' || value === '') return <Value value={value} />;
  const copy = (): Promise<void> =>
    navigator.clipboard.writeText(value).then(() => setCopied(value));
  return (
    <div class="answer">
      {isRendered ? <Markdown text={value} /> : <Value value={value} />}
      <div class="buttons">
        <button type="button" onClick={copy}>
          {copied === value ? 'Copied' : 'Copy'}
        </button>
        <button type="button" onClick={() => setRendered(!isRendered)}>
          {isRendered ? 'Show as text' : 'Show as markdown'}
        </button>
      </div>
    </div>
  );
}

function Markdown({ text }: { text: string }): JSX.Element {
  return useMemo(() => {
    if (text.length > maxValueLength) return <Value value={text} />;
    try {
      return <div class="markdown">{elementsOf(Lexer.lex(text, { gfm: true, breaks: true }))}</div>;
    } catch {
      // Quotes or lists that are nested thousands deep overflow the stack.
      return <Value value={text} />;
    }
  }, [text]);
}

function elementsOf(tokens: Token[]): ComponentChildren[] {
  return tokens.map((token) => elementOf(token as MarkedToken));
}

function elementOf(token: MarkedToken): ComponentChildren {
  switch (token.type) {
    case 'space':
    case 'def':
      return null;
    case 'text':
      return token.tokens ? elementsOf(token.tokens) : decodeEntities(token.raw);
    case 'escape':
      return token.text;
    case 'paragraph':
      return <p>{elementsOf(token.tokens)}</p>;
    case 'heading':
      // The page's own headings have the first two levels.
      return h(`h${Math.min(token.depth + 2, 6)}`, null, elementsOf(token.tokens));
    case 'strong':
    case 'em':
    case 'del':
    case 'blockquote':
      return h(token.type, null, elementsOf(token.tokens));
    case 'br':
    case 'hr':
      return h(token.type, null);
    case 'codespan':
      return <code>{token.text}</code>;
    case 'code':
      return <pre>{token.text}</pre>;
    case 'list':
      return listOf(token);
    case 'checkbox':
      return <input type="checkbox" checked={token.checked} disabled />;
    case 'table':
      return tableOf(token);
    case 'link':
      return linkTo(token.href, elementsOf(token.tokens));
    case 'image':
      // Loading a picture would tell its server whatever the model has put in the address.
      return linkTo(token.href, `[Picture: ${token.text || 'no description'}]`);
    case 'html':
      return token.block ? <p class="markup">{token.raw.trimEnd()}</p> : token.raw;
    default:
      return token.raw;
  }
}

function listOf({ ordered, start, items }: Tokens.List): JSX.Element {
  const children = items.map((item, index) => <li key={index}>{elementsOf(item.tokens)}</li>);
  return ordered ? <ol start={Number(start)}>{children}</ol> : <ul>{children}</ul>;
}

function tableOf({ header, rows }: Tokens.Table): JSX.Element {
  const cellsOf = (cells: Tokens.TableCell[], tag: 'th' | 'td'): ComponentChildren[] =>
    cells.map(({ tokens, align }) => h(tag, { style: { textAlign: align } }, elementsOf(tokens)));
  return (
    <div class="scroll">
      <table>
        <thead>
          <tr>{cellsOf(header, 'th')}</tr>
        </thead>
        <tbody>
          {rows.map((cells, index) => (
            <tr key={index}>{cellsOf(cells, 'td')}</tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** A relative address would lead into the studio, with its token, so that is no link either. */
function linkTo(href: string, label: ComponentChildren): JSX.Element {
  const address = decodeEntities(href);
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url || !linkProtocols.includes(url.protocol)) return <span title={address}>{label}</span>;
  return (
    <a href={url.href} title={url.href} target="_blank" rel="noopener noreferrer">
      {label}
    </a>
  );
}

/** The browser knows every entity. It is given one at a time, and an entity holds no markup. */
function decodeEntities(text: string): string {
  return text.replace(/&#?\w+;/g, (entity) => {
    const { body } = new DOMParser().parseFromString(`<body>${entity}`, 'text/html');
    return body.textContent ?? entity;
  });
}
