const entities: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

/**
 * Markup that `html` has made, and that is therefore not escaped again.
 * @example const item = (name: string): Html => html`<li>${name}</li>`;
 */
export class Html {
  constructor(private readonly markup: string) {}

  toString(): string {
    return this.markup;
  }

  toJSON(): string {
    return this.markup;
  }
}

/**
 * A template tag that escapes its values. Lists are joined, and `null`, `undefined` and `false`
 * give nothing. A route whose skill returns it answers with `text/html`.
 * @example return html`<ul>${names.map((name) => html`<li>${name}</li>`)}</ul>`;
 */
export function html(strings: TemplateStringsArray, ...values: unknown[]): Html {
  return new Html(strings.map((text, index) => text + markupOf(values[index])).join(''));
}

function markupOf(value: unknown): string {
  if (value instanceof Html) return value.toString();
  if (Array.isArray(value)) return value.map(markupOf).join('');
  if (value === undefined || value === null || value === false) return '';
  return String(value).replace(/[&<>"']/g, (character) => entities[character] as string);
}
