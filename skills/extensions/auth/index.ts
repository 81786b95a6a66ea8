import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import { invokeStep } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';
import { settingOf } from '../dispatch/index.js';

/** What a skill named `auth-<provider>` is called with. It returns the identity, or nothing if it does not know the caller. */
export interface Credentials<Options = Data> {
  /** The bearer token, if there is one. */
  token: string | undefined;
  headers: Data;
  /** Its entry of `auth.verify`. */
  options: Options;
}

export interface Verifier {
  provider: SkillEntry;
  options: Data;
}

const url = { type: 'string', pattern: '^https?://[^/]' };
const schema = {
  type: 'object',
  properties: {
    verify: {
      type: 'array',
      minItems: 1,
      items: {
        type: 'object',
        properties: { provider: { type: 'string' }, issuer: url, 'jwks-url': url },
        required: ['provider'],
      },
    },
  },
  required: ['verify'],
  additionalProperties: false,
};

/** The entries of `auth.verify`. There are none if the project has no `auth`. */
export function verifiersOf(snapshot: Snapshot, host: Host): Verifier[] {
  const invalid = (message: string): Error =>
    invalidSkill(snapshot.project.source, 'verify', message);
  return (settingOf<{ verify: Data[] }>('auth', schema, snapshot, host)?.verify ?? []).map(
    (options) => {
      const provider = snapshot.catalog.find(`auth-${options.provider}`);
      if (!provider || provider.origin === 'portable')
        throw invalid(
          `auth has no provider ${options.provider}. There are token and oauth, and a skill named auth-${options.provider} would add this one`,
        );
      // Without an audience, a token that was meant for any other service would do.
      if (options.provider === 'oauth' && !(options.issuer && options.audience))
        throw invalid('The auth provider oauth needs an issuer and an audience');
      return { provider, options };
    },
  );
}

/** The identity that the first verifier to know the caller gives. One that fails does not stop the others. */
export async function identify(
  verifiers: Verifier[],
  { token, headers }: Omit<Credentials, 'options'>,
  server: Call,
): Promise<string | undefined> {
  const faults: unknown[] = [];
  for (const { provider, options } of verifiers) {
    const identity = await invokeStep(provider, { token, headers, options }, server).catch(
      (fault) => faults.push(fault),
    );
    if (typeof identity === 'string' && identity !== '') return identity;
  }
  if (faults.length > 0) throw faults[0];
  return undefined;
}
