import type { Env } from '#core/home';
import type { EmailSettings } from './settings.js';

/**
 * The options of an AWS client. The runtime's variables are not always the process's, which are all
 * that the SDK looks at.
 */
export function awsOptions({ region, endpoint }: EmailSettings, env: Env): object {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const {
    AWS_ACCESS_KEY_ID: accessKeyId,
    AWS_SECRET_ACCESS_KEY: secretAccessKey,
    AWS_PROFILE: profile,
  } = env;
  const hasKeys = accessKeyId && secretAccessKey && !profile;
  const options = {
    region: region ?? env.AWS_REGION ?? env.AWS_DEFAULT_REGION ?? 'us-east-1',
    endpoint,
    forcePathStyle: endpoint !== undefined,
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 60_000 },
  };
  if (!hasKeys) return { ...options, profile };
  const credentials = { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN };
  return { ...options, credentials };
}
