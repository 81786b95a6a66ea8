import { type Data, isMap } from './data.js';
import { kebabCase } from './text.js';

/** The forms of the keys of Anthropic, OpenAI, OpenRouter, AWS, GitHub, Slack and Google. */
export const knownSecret =
  /\b(sk-(?:ant-|proj-|or-)?[\w-]{32,}|AKIA[A-Z0-9]{16}|gh[pousr]_\w{36,}|xox[abp]-\d[\w-]{20,}|AIza[\w-]{35})\b/g;

const mask = '***';
const secretName =
  /(^|-)(api-?key|(access|secret|private|signing)-key|token|secret|password|passwd|passphrase|credentials?|auth|authorization|cookie)$/;
const urlPassword = /(:\/\/[^\s/:@]{0,200}:)[^\s/@]{1,200}@/g;
/** Masking a shorter value wherever it occurs would garble ordinary text. */
const shortestSecret = 6;
/**
 * Work that is put off holds on to its data, so a long-lived runtime must not put off all of it.
 */
const maxDeferred = 100;

/**
 * The secrets that a runtime has seen, by the names they were given, so that they can be kept out
 * of its output.
 */
export class Secrets {
  /** Longest first, so that one secret within another leaves nothing of it. */
  private values: string[] = [];
  private readonly deferred: (() => void)[] = [];

  /**
   * Notes the variables whose names say that they hold a secret. The work is put off until
   * something is masked.
   */
  learnEnv(env: Readonly<Record<string, string | undefined>>): void {
    this.defer(() => {
      for (const [name, value] of Object.entries(env)) {
        const hasSecretWord = /(^|_)(KEY|TOKEN|SECRET|PASSWORD|PASS)(_|$)/i.test(name);
        // `SORT_KEY=primary` is no secret.
        const isPlainWord = /^[a-z]{1,12}$/.test(value ?? '');
        if ((hasSecretWord && !isPlainWord) || isSecretName(name)) this.add(value);
      }
    });
  }

  /**
   * Notes the values under keys such as `api-key`, at any depth, and those of a model's headers.
   */
  learnSettings(settings: unknown): void {
    this.defer(() => this.collect(settings));
  }

  add(value: unknown): void {
    if (typeof value !== 'string' || value.length < shortestSecret) return;
    if (this.values.includes(value)) return;
    const asInJson = JSON.stringify(value).slice(1, -1);
    const values = new Set([...this.values, value, asInJson]);
    this.values = [...values].sort((a, b) => b.length - a.length);
  }

  maskText(text: string): string {
    for (const learn of this.deferred.splice(0)) learn();
    let masked = text;
    for (const value of this.values) masked = masked.replaceAll(value, mask);
    return masked.replace(urlPassword, `$1${mask}@`);
  }

  /** A copy of JSON data without the known secrets, and without any text under a secret's name. */
  maskData(data: unknown, key = ''): unknown {
    if (typeof data === 'string') return data && isSecretName(key) ? mask : this.maskText(data);
    if (Array.isArray(data)) return data.map((item) => this.maskData(item, key));
    if (!isMap(data)) return data;
    const shown = key === 'model' || key === 'fallback' ? withoutHeaders(data) : data;
    return Object.fromEntries(
      Object.entries(shown).map(([name, item]) => [this.maskText(name), this.maskData(item, name)]),
    );
  }

  private defer(learn: () => void): void {
    this.deferred.push(learn);
    if (this.deferred.length <= maxDeferred) return;
    const learnOldest = this.deferred.shift();
    learnOldest?.();
  }

  private collect(data: unknown, key = ''): void {
    if (typeof data === 'string' && isSecretName(key)) this.add(data);
    if (typeof data !== 'object' || data === null) return;
    if (key === 'model') this.collectHeaders(data);
    for (const [name, value] of readableEntries(data)) this.collect(value, name);
  }

  /** A gateway's key can go by any name, so every header of a model or of its fallbacks counts. */
  private collectHeaders(model: unknown): void {
    const { headers, fallback } = Object.fromEntries(readableEntries(model));
    for (const [, value] of readableEntries(headers)) {
      this.add(value);
      // A server's complaint may quote the credentials without their scheme.
      this.add(/^(?:Bearer|Basic) (.+)/i.exec(String(value))?.[1]);
    }
    for (const [, fallbackModel] of readableEntries(fallback)) this.collectHeaders(fallbackModel);
  }
}

/** A setting that lacks a variable is a getter that throws, so getters are left unread. */
function readableEntries(data: unknown): [string, unknown][] {
  if (typeof data !== 'object' || data === null) return [];
  const properties = Object.entries(Object.getOwnPropertyDescriptors(data));
  return properties.map(([name, { value }]) => [name, value]);
}

/** A model's settings with the value of each header masked, however short it is. */
function withoutHeaders(model: Data): Data {
  if (!isMap(model.headers)) return model;
  const names = Object.keys(model.headers);
  return { ...model, headers: Object.fromEntries(names.map((name) => [name, mask])) };
}

export function isSecretName(name: string): boolean {
  return secretName.test(kebabCase(name));
}
