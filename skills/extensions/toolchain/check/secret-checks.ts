import { isSecretName, knownSecret } from '#core/secrets';
import type { Findings } from './diagnostics.js';

/** This is how providers spell the keys in their documentation. */
const placeholder = /EXAMPLE|xxxx/i;
/** What these keys hold describes data, so a `password` beneath one of them is no secret. */
const descriptiveKeys = ['params', 'returns', 'examples'];
const advice = 'Put it in .env, and write ${env.NAME}';

interface SecretSetting {
  key: string;
  value: string;
}

/** No message quotes the secret, as it may end up in a CI log. */
export function checkSecrets(findings: Findings): void {
  const secretSettings = Object.entries(findings.entry.metadata)
    .filter(([key]) => !descriptiveKeys.includes(key))
    .flatMap(([key, value]) => findSecretSettings(key, value));
  for (const { key } of secretSettings) {
    findings.add('literal-secret', { key }, `${key} is written out. ${advice}`);
  }

  for (const [secret] of findings.text.matchAll(knownSecret)) {
    const isReported = secretSettings.some(({ value }) => value.includes(secret));
    if (isReported || placeholder.test(secret)) continue;
    findings.add('literal-secret', { text: secret }, `This looks like a key. ${advice}`);
  }
}

/** The settings, at any depth, that are named like a secret and do not take it from a variable. */
function findSecretSettings(key: string, value: unknown): SecretSetting[] {
  if (typeof value === 'string') {
    const isLiteralSecret = isSecretName(key) && value.length >= 8 && !value.includes('${');
    return isLiteralSecret ? [{ key, value }] : [];
  }
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([name, item]) => findSecretSettings(name, item));
}
