// Where Bedrock is, and how a request to it is signed. Both follow the AWS SDK's variables and
// profiles.

import { SkillError } from 'agent-apps';
import type { Data } from '#core/data';
import { messageOf } from '#core/errors';
import type { Env } from '#core/home';
import { agentFor } from '../../../tools/web/proxy.js';
import type { HttpRequest } from './format.js';

type Signer = (request: HttpRequest) => Promise<Record<string, string>>;

interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

/** The URL of Bedrock's runtime: from a variable, else from the profile, else the region's own. */
export async function bedrockUrlOf(region: string, env: Env): Promise<string> {
  const { profile, service } = await readProfile(env);
  const isOn = (variable: string, key: string): boolean =>
    (env[variable] ?? profile[key]) === 'true';
  const candidates = [
    env.AWS_ENDPOINT_URL_BEDROCK_RUNTIME,
    env.AWS_ENDPOINT_URL,
    service,
    profile.endpoint_url,
  ];
  const configured = candidates.find(Boolean);
  if (
    configured &&
    !isOn('AWS_IGNORE_CONFIGURED_ENDPOINT_URLS', 'ignore_configured_endpoint_urls')
  ) {
    return String(configured);
  }
  // The region becomes a part of the host that is sent the key.
  if (!/^[a-z\d-]+$/.test(region)) {
    throw new SkillError('MODEL', `${region} is not the name of an AWS region`);
  }
  const name = isOn('AWS_USE_FIPS_ENDPOINT', 'use_fips_endpoint')
    ? 'bedrock-runtime-fips'
    : 'bedrock-runtime';
  const domain = isOn('AWS_USE_DUALSTACK_ENDPOINT', 'use_dualstack_endpoint')
    ? 'api.aws'
    : 'amazonaws.com';
  return `https://${name}.${region}.${domain}`;
}

async function readProfile(env: Env): Promise<{ profile: Data; service: unknown }> {
  const { loadSharedConfigFiles } = await import('./aws-profiles.js');
  const { configFile } = await loadSharedConfigFiles({ configFilepath: env.AWS_CONFIG_FILE });
  const profile = configFile[env.AWS_PROFILE || 'default'] ?? {};
  return {
    profile,
    service: configFile[`services.${profile.services}`]?.['bedrock_runtime.endpoint_url'],
  };
}

/** Signs with Bedrock's API key if there is one, and else with AWS credentials. */
export function bedrockSigner(token: string | undefined, region: string, env: Env): Signer {
  if (token) return async ({ headers }) => ({ authorization: `Bearer ${token}`, ...headers });
  let provider: Promise<() => Promise<Credentials>> | undefined;
  return async (request) => {
    provider ??= credentialsFrom(region, env);
    const credentials = await (await provider)().catch((cause) => {
      const hint = 'Check the AWS credentials, or set model.api-key or AWS_BEARER_TOKEN_BEDROCK.';
      throw new SkillError('MODEL', `bedrock has no credentials: ${messageOf(cause)}`, {
        hint,
        cause,
      });
    });
    const { signRequest } = await import('./aws-signature.js');
    return signRequest(request, region, credentials);
  };
}

/**
 * The runtime's variables are not always the process's, which are all that the SDK would look at.
 */
async function credentialsFrom(region: string, env: Env): Promise<() => Promise<Credentials>> {
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_PROFILE: profile,
  } = env;
  if (!profile && accessKeyId && secretAccessKey) {
    return async () => ({ accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN });
  }
  // Otherwise the SDK prints a notice on Node 20, about which a user of this package can do
  // nothing.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const { defaultProvider } = await import('@aws-sdk/credential-provider-node');
  // A role or a single sign-on needs a request of its own, which has to take the proxy too.
  const httpsAgent = await agentFor(new URL(`https://sts.${region}.amazonaws.com`), env);
  const clientConfig = httpsAgent && { requestHandler: { httpsAgent } };
  return defaultProvider({ profile, clientConfig, parentClientConfig: { region } });
}
