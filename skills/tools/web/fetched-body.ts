/**
 * The body of a response from `fetch`, up to `maxBytes`. Its own `text()` and `json()` would hold
 * whatever the server sends.
 */
export async function readFetchedBody(
  response: Response,
  maxBytes: number,
): Promise<{ text: string; cut: boolean }> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > maxBytes) break;
  }
  const text = new TextDecoder().decode(Buffer.concat(chunks).subarray(0, maxBytes));
  return { text, cut: size > maxBytes };
}
