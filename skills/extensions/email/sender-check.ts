/**
 * Whether the receiving server found the mail to be from its From address's domain. A sender can
 * write such a header too, but only beneath the server's own, so `results` must be the topmost one.
 */
export function isAuthenticated(
  from: string,
  results: string | undefined,
  authority: string | undefined,
): boolean {
  const domain = from.split('@').at(-1)?.toLowerCase();
  const [reporter = '', ...findings] = plainText(results ?? '')
    .toLowerCase()
    .split(';');
  if (!authority || authority.includes('=') || !domain) return false;
  const [reporterName] = reporter.trim().split(/\s+/);
  if (reporterName !== authority.toLowerCase()) return false;
  const findingsOf = (method: string): string[][] =>
    findings
      .map((finding) => finding.trim().split(/\s+/))
      .filter(([verdict]) => verdict?.startsWith(`${method}=`));
  const dmarc = findingsOf('dmarc');
  if (dmarc.some(([verdict]) => verdict !== 'dmarc=none')) {
    return dmarc.every(
      (words) => words[0] === 'dmarc=pass' && words.includes(`header.from=${domain}`),
    );
  }
  // SES repeats the sender's greeting as it is, where it could pass for a finding.
  if (findingsOf('helo').length > 0) return false;
  // A domain with no policy can still sign its mail.
  return findingsOf('dkim').some(
    (words) =>
      words[0] === 'dkim=pass' &&
      (words.includes(`header.d=${domain}`) || words.includes(`header.i=@${domain}`)),
  );
}

/** Without comments and quoted text, in which a server repeats what the sender has said. */
function plainText(header: string): string {
  let plain = '';
  let depth = 0;
  let isQuoted = false;
  for (const [token] of header.matchAll(/\\.|./gs)) {
    if (token === '"' && depth === 0) isQuoted = !isQuoted;
    else if (!isQuoted && token === '(') depth++;
    else if (!isQuoted && token === ')') depth = Math.max(0, depth - 1);
    else if (!isQuoted && depth === 0) plain += token;
  }
  // One that is left open may have hidden the server's own findings.
  return depth > 0 || isQuoted ? '' : plain;
}
