// Tells a secret by the name that it is given.
import { kebabCase } from './text.js';

const secretName =
  /(^|-)(api-?key|(access|secret|private|signing)-key|token|secret|password|passwd|passphrase|credentials?|auth|authorization|cookie)$/;
const secretWord = /(^|_)(KEY|TOKEN|SECRET|PASSWORD|PASSWD|PASS)(_|$)/i;
const passwordVariable = /(PASSWORD|PASSWD|PASSPHRASE|(^|_)PASS|_PWD)$/i;
/** `SORT_KEY=created` is the key of a table, and opens nothing. */
const dataKey = /(^|_)(SORT|PARTITION|RANGE|FOREIGN|CACHE|ROUTING|GROUP|ORDER|INDEX)_KEY$/i;
/** `TOKEN_TYPE=bearer` says something about a secret, and is none. */
const aboutSecret = /_(TYPE|NAME|MODE|FORMAT|PREFIX|FIELD|HEADER|SOURCE|STORE|FILE|PATH|DIR)$/i;
/** These switch something on or name a stage. Masking one would garble every log. */
const settingWord =
  /^(true|false|enabled|disabled|required|optional|default|production|development|staging|testing|primary|secondary|undefined)$/i;

export function isSecretName(name: string): boolean {
  return secretName.test(kebabCase(name));
}

/** Whether a variable of the environment holds a secret. A password does, however plain it is. */
export function isSecretVariable(name: string, value: string): boolean {
  if (passwordVariable.test(name)) return true;
  if (isSettingWord(value)) return false;
  if (isSecretName(name)) return true;
  if (!secretWord.test(name)) return false;
  const isPlainWord = /^[a-z]{1,12}$/.test(value);
  return !(isPlainWord && (dataKey.test(name) || aboutSecret.test(name)));
}

export function isSettingWord(value: string): boolean {
  return settingWord.test(value);
}
