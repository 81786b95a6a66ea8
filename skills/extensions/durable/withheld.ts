// Keeps the secret arguments of a durable run out of the store. They are given again to resume it.
import type { Data } from '#core/data';
import { replaceSecrets, secretsIn } from '#core/secret-params';
import { shortestSecretArgument } from '#core/secrets';

/** A number between two characters of Unicode's private use area, which no real text has. */
const placeholder = /\u{F5EC}(\d+)\u{F5ED}/gu;

/** The names of the arguments that are secret, or have a secret within them. */
export function secretNamesOf(params: unknown, args: Data): string[] {
  return Object.keys(args).filter((name) => {
    let isSecret = false;
    replaceSecrets(params, { [name]: args[name] }, () => {
      isSecret = true;
    });
    return isSecret;
  });
}

/**
 * A step's result may repeat a secret argument. It is stored with a placeholder, and replayed with
 * the secret, so that the skill is given just what it was given before.
 */
export class Placeholders {
  /** A secret's number is its place here, which must not depend on the order of the arguments. */
  private readonly secrets: string[];
  private readonly longestFirst: string[];

  constructor(params: unknown, args: Data) {
    this.secrets = Object.keys(args)
      .sort()
      .flatMap((name) => secretsIn(params, { [name]: args[name] }).sort())
      .flatMap((secret) => [secret, secret.trim(), JSON.stringify(secret).slice(1, -1)]);
    this.longestFirst = this.secrets
      .filter((secret) => secret.length >= shortestSecretArgument)
      .sort((a, b) => b.length - a.length);
  }

  stringify(record: unknown): string {
    if (this.longestFirst.length === 0) return JSON.stringify(record);
    return JSON.stringify(record, (_key, value) =>
      typeof value === 'string' ? this.conceal(value) : value,
    );
  }

  parse(json: string): unknown {
    if (this.secrets.length === 0) return JSON.parse(json);
    return JSON.parse(json, (_key, value) =>
      typeof value === 'string' ? this.reveal(value) : value,
    );
  }

  private conceal(text: string): string {
    let concealed = text;
    for (const secret of this.longestFirst) {
      concealed = concealed.replaceAll(secret, `\u{F5EC}${this.secrets.indexOf(secret)}\u{F5ED}`);
    }
    return concealed;
  }

  private reveal(text: string): string {
    return text.replace(placeholder, (written, index) => this.secrets[Number(index)] ?? written);
  }
}
