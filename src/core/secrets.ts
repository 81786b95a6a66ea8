import { type Data, isMap } from './data.js';
import { isSecretName, isSecretVariable, isSettingWord } from './secret-names.js';
import { declaresSecrets, replaceSecrets, secretsIn } from './secret-params.js';
import { spellingsOf } from './secret-spellings.js';

export { isSecretName };

/** The forms of the keys of Anthropic, OpenAI, OpenRouter, AWS, GitHub, Slack and Google. */
export const knownSecret =
  /\b(sk-(?:ant-|proj-|or-)?[\w-]{32,}|AKIA[A-Z0-9]{16}|gh[pousr]_\w{36,}|xox[abp]-\d[\w-]{20,}|AIza[\w-]{35})\b/g;

const mask = '***';
const urlPassword = /(:\/\/[^\s/:@]{0,200}:)[^\s/@]{1,200}@/g;
/** What `shorten`, the journal and `util.inspect` put where they have cut a text. */
const cutMark = /…|['"`]?\.\.\./g;
/** Masking a shorter value wherever it occurs would garble ordinary text. */
const shortestSecret = 6;
/** An argument that is declared secret is no guess, and may be a PIN. */
export const shortestSecretArgument = 4;
/** A shorter start of a secret says little, and is the end of many an ordinary word. */
const shortestCutSecret = 4;
/** A server's callers bring new secrets without end, so only the latest are looked for. */
const maxSecretArguments = 256;
/**
 * Work that is put off holds on to its data, so a long-lived runtime must not put off all of it.
 */
const maxDeferred = 100;

/**
 * The secrets that a runtime has seen, by the names they were given, so that they can be kept out
 * of its output.
 */
export class Secrets {
  /** The secrets of the environment and the settings, each with its spellings. */
  private readonly lasting = new Map<string, string[]>();
  /** The same for secret arguments, with the one that was seen last at the end. */
  private readonly recent = new Map<string, string[]>();
  /** The `params` that declare a secret, by the skill's name and then by its file. */
  private readonly paramsBySkill = new Map<string, Map<string, unknown>>();
  private sortedSpellings: string[] | undefined;
  private readonly deferred: (() => void)[] = [];

  /**
   * Notes the variables whose names say that they hold a secret, and the passwords in URLs. The
   * work is put off until something is masked.
   */
  learnEnv(env: Readonly<Record<string, string | undefined>>): void {
    this.defer(() => {
      for (const [name, value = ''] of Object.entries(env)) {
        if (isSecretVariable(name, value)) this.add(value);
        this.addPasswordOf(value);
      }
    });
  }

  /**
   * Notes the values under keys such as `api-key`, at any depth, and those of a model's headers.
   */
  learnSettings(settings: unknown): void {
    this.defer(() => this.collect(settings));
  }

  /** Notes which of a skill's arguments are secret, for `learnArgs` and `maskArgs`. */
  learnParams({ name, source }: { name: string; source: string }, params: unknown): void {
    const paramsBySource = this.paramsBySkill.get(name);
    if (declaresSecrets(params)) {
      this.paramsBySkill.set(name, (paramsBySource ?? new Map()).set(source, params));
    } else {
      paramsBySource?.delete(source);
    }
  }

  /** Notes the values of the arguments that a skill declares to be secret. */
  learnArgs(skill: string, args: unknown): void {
    const paramsBySource = this.paramsBySkill.get(skill);
    if (!paramsBySource) return;
    for (const params of paramsBySource.values()) this.learnDeclared(params, args);
  }

  /** The same, given the `params` themselves. */
  learnDeclared(params: unknown, args: unknown): void {
    for (const secret of secretsIn(params, args)) this.addRecent(secret);
  }

  /** The arguments without those that the skill declares to be secret, however short they are. */
  maskArgs<Args>(skill: string, args: Args): Args {
    this.learnArgs(skill, args);
    let masked: unknown = args;
    for (const params of this.paramsBySkill.get(skill)?.values() ?? []) {
      masked = replaceSecrets(params, masked, () => mask);
    }
    return masked as Args;
  }

  add(value: unknown): void {
    if (typeof value !== 'string' || value.length < shortestSecret) return;
    if (this.lasting.has(value)) return;
    this.lasting.set(value, spellingsOf(value));
    this.sortedSpellings = undefined;
  }

  maskText(text: string): string {
    const spellings = this.spellings();
    let masked = maskCutSecrets(text, spellings);
    for (const spelling of spellings) masked = masked.replaceAll(spelling, mask);
    return masked.replace(urlPassword, `$1${mask}@`);
  }

  /** A copy of JSON data without the known secrets, and without any text under a secret's name. */
  maskData(data: unknown, key = ''): unknown {
    if (typeof data === 'string') return data && isSecretName(key) ? mask : this.maskText(data);
    if (typeof data === 'number') return this.spellings().includes(String(data)) ? mask : data;
    if (Array.isArray(data)) return data.map((item) => this.maskData(item, key));
    if (!isMap(data)) return data;
    const shown = key === 'model' || key === 'fallback' ? withoutHeaders(data) : data;
    return Object.fromEntries(
      Object.entries(shown).map(([name, item]) => [this.maskText(name), this.maskData(item, name)]),
    );
  }

  /** Longest first, so that one secret within another leaves nothing of it. */
  private spellings(): string[] {
    for (const learn of this.deferred.splice(0)) learn();
    this.sortedSpellings ??= [...this.lasting.values(), ...this.recent.values()]
      .flat()
      .filter((spelling) => spelling.length >= shortestSecretArgument)
      .sort((a, b) => b.length - a.length);
    return this.sortedSpellings;
  }

  private addRecent(secret: string): void {
    if (secret.length < shortestSecretArgument) return;
    const spellings = this.recent.get(secret);
    this.recent.delete(secret);
    this.recent.set(secret, spellings ?? spellingsOf(secret));
    if (spellings) return;
    const [oldest = ''] = this.recent.keys();
    if (this.recent.size > maxSecretArguments) this.recent.delete(oldest);
    this.sortedSpellings = undefined;
  }

  /** A driver's complaint may quote the password of a URL by itself. */
  private addPasswordOf(text: string): void {
    const url = text.includes('@') ? URL.parse(text) : undefined;
    // In `postgres://postgres:postgres@db` the password is a word that every message has.
    if (!url?.password || url.password === url.username) return;
    this.add(url.password);
    this.add(process.getBuiltinModule('node:querystring').unescape(url.password));
  }

  private defer(learn: () => void): void {
    this.deferred.push(learn);
    if (this.deferred.length <= maxDeferred) return;
    const learnOldest = this.deferred.shift();
    learnOldest?.();
  }

  private collect(data: unknown, key = ''): void {
    if (typeof data === 'string') {
      if (isSecretName(key) && !isSettingWord(data)) this.add(data);
      this.addPasswordOf(data);
    }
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

/** Masks the start of a secret where a text was cut short before it came here. */
function maskCutSecrets(text: string, spellings: string[]): string {
  if (spellings.length === 0) return text;
  let masked = '';
  let copied = 0;
  for (const { index: cut } of text.matchAll(cutMark)) {
    const before = text.slice(copied, cut);
    const length = Math.max(...spellings.map((spelling) => overlapOf(before, spelling)));
    masked += length > 0 ? before.slice(0, -length) + mask : before;
    copied = cut;
  }
  return masked + text.slice(copied);
}

/** The length of the longest start of a secret with which a text ends. */
function overlapOf(text: string, secret: string): number {
  const end = text.slice(-secret.length);
  const opening = secret.slice(0, shortestCutSecret);
  for (let at = end.indexOf(opening); at >= 0; at = end.indexOf(opening, at + 1)) {
    if (secret.startsWith(end.slice(at))) return end.length - at;
  }
  return 0;
}
