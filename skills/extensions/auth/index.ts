import type { Data } from '#core/data';
import type { Call } from '#kernel/context/context';
import type { Host } from '#kernel/context/host';
import { invokeStep } from '#kernel/context/invoke';
import type { Snapshot } from '#kernel/context/snapshot';
import { invalidSkill, type SkillEntry } from '#kernel/discovery/entry';
import { settingOf } from '../dispatch/index.js';

/**
 * What a skill named `auth-<provider>` is called with. It returns the identity, or nothing if it
 * does not know the caller.
 */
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
  const setting = settingOf<{ verify: Data[] }>('auth', schema, snapshot, host);
  return (setting?.verify ?? []).map((options) => verifierOf(options, snapshot));
}

function verifierOf(options: Data, { catalog, project }: Snapshot): Verifier {
  const provider = catalog.find(`auth-${options.provider}`);
  if (!provider || provider.origin === 'portable') {
    const message = `auth has no provider ${options.provider}. There are token and oauth, and a skill named auth-${options.provider} would add this one`;
    throw invalidSkill(project.source, 'verify', message);
  }
  // Without an audience, a token that was meant for any other service would do.
  if (options.provider === 'oauth' && !(options.issuer && options.audience)) {
    const message = 'The auth provider oauth needs an issuer and an audience';
    throw invalidSkill(project.source, 'verify', message);
  }
  return { provider, options };
}

/**
 * The identity that the first verifier to know the caller gives. One that fails does not stop the
 * others.
 */
export async function identify(
  verifiers: Verifier[],
  { token, headers }: Omit<Credentials, 'options'>,
  server: Call,
): Promise<string | undefined> {
  const faults: unknown[] = [];
  for (const { provider, options } of verifiers) {
    try {
      const identity = await invokeStep(provider, { token, headers, options }, server);
      if (typeof identity === 'string' && identity !== '') return identity;
    } catch (fault) {
      faults.push(fault);
    }
  }
  if (faults.length > 0) throw faults[0];
  return undefined;
}
