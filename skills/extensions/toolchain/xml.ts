const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
/** Markup, and what XML cannot hold: most control characters, lone surrogates, non-characters. */
const unsafeCharacters = /[&<>"]|[^\P{Cc}\n\t]|\p{Cs}|[\ufffe\uffff]/gu;

/** Escapes text for an element or an attribute. */
export function escapeXml(text: string): string {
  return text.replace(unsafeCharacters, (character) => entities[character] ?? '\ufffd');
}
