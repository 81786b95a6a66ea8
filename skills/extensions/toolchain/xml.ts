const entities: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Text for an element or an attribute. XML has no way to write most control characters. */
export function escapeXml(text: string): string {
  return text.replace(
    /[&<>"]|[^\P{Cc}\n\t]|\p{Cs}|[\ufffe\uffff]/gu,
    (char) => entities[char] ?? '\ufffd',
  );
}
