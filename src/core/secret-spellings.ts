// A skill or a library may have changed a text before the runtime gets to mask it.

/** A shorter line of a secret, such as the brace of a JSON document, gives nothing away. */
const shortestLine = 8;

/** A secret as it is, and as it reads after the usual ways of quoting and encoding it. */
export function spellingsOf(secret: string): string[] {
  const trimmed = secret.trim() || secret;
  const lines = trimmed.split(/[\r\n]+/).map((line) => line.trim());
  const longLines = lines.filter((line) => line.length >= shortestLine);
  const plain = [secret, trimmed, trimmed.replace(/\s+/g, ' '), ...longLines];
  const wellFormed = Buffer.from(trimmed).toString();
  const encoded = [
    encodeURIComponent(wellFormed),
    encodeURI(wellFormed),
    new URLSearchParams({ '': wellFormed }).toString().slice(1),
    trimmed.replaceAll("'", "'\\''"),
  ];
  const escaped = plain.flatMap(escapedSpellingsOf);
  const onOneLine = escaped.map((text) => text.replace(/\s+/g, ' '));
  return [...new Set([...plain, ...escaped, ...onOneLine, ...encoded])];
}

/** As in JSON, in JSON within JSON, and in what `util.inspect` writes. */
function escapedSpellingsOf(text: string): string[] {
  const inJson = escapeAsInJson(text);
  const inspected = inJson.replaceAll('\\"', '"');
  return [inJson, escapeAsInJson(inJson), inspected, inspected.replaceAll("'", "\\'")];
}

function escapeAsInJson(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}
