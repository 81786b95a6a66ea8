import { type Data, isMap } from './data.js';
import { kebabCase } from './text.js';

const mask = '***';
const secretName =
  /(^|-)(api-?key|(access|secret|private|signing)-key|token|secret|password|passwd|passphrase|credentials?|auth|authorization|cookie)$/;
const urlPassword = /(:\/\/[^\s/:@]{0,200}:)[^\s/@]{1,200}@/g;
/** Masking a shorter value wherever it occurs would garble ordinary text. */
const shortestSecret = 6;

/** The secrets that a runtime has seen, by the names they were given, so that they can be kept out of its output. */
export class Secrets {
  /** Longest first, so that one secret within another leaves nothing of it. */
  private values: string[] = [];
  private readonly unread: (() => void)[] = [];

  /** Notes the variables whose names say that they hold a secret. The work is put off until something is masked. */
  learnEnv(env: Readonly<Record<string, string | undefined>>): void {
    this.later(() => {
      for (const [name, value] of Object.entries(env)) {
        // `SORT_KEY=primary` is no secret.
        const mayBeSecret =
          /(^|_)(KEY|TOKEN|SECRET|PASSWORD|PASS)(_|$)/i.test(name) &&
          !/^[a-z]{1,12}$/.test(value ?? '');
        if (mayBeSecret || isSecretName(name)) this.add(value);
      }
    });
  }

  /** Notes the values under keys such as `api-key`, at any depth, and those of a model's headers. */
  learnSettings(settings: unknown): void {
    this.later(() => this.collect(settings));
  }

  add(value: unknown): void {
    if (typeof value !== 'string' || value.length < shortestSecret || this.values.includes(value))
      return;
    const forms = new Set([...this.values, value, JSON.stringify(value).slice(1, -1)]);
    this.values = [...forms].sort((a, b) => b.length - a.length);
  }

  maskText(text: string): string {
    for (const read of this.unread.splice(0)) read();
    return this.values
      .reduce((rest, value) => rest.replaceAll(value, mask), text)
      .replace(urlPassword, `$1${mask}@`);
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

  private later(read: () => void): void {
    if (this.unread.push(read) > 100) this.unread.shift()?.();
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
    for (const [, other] of readableEntries(fallback)) this.collectHeaders(other);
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
