import { setTimeout as pause } from 'node:timers/promises';
import type * as AppRunner from '@aws-sdk/client-apprunner';
import { SkillError } from 'agent-apps';
import { own, toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { isSecretName } from '#core/secrets';
import type { Call } from '#kernel/context/context';
import { requirePeer } from '#kernel/modules/peers';
import { confirm } from '../../tools/gateway/index.js';
import { boundsOf } from '../web/index.js';
import { assertNoSecret, type Outcome, type Request, serviceName, webOf } from './files.js';

export const frontmatter = {
  name: 'deploy-apprunner',
  description: 'Create or update an AWS App Runner service from an image',
  metadata: {
    visibility: 'hidden',
    params: {
      type: 'object',
      properties: {
        profile: {
          type: 'object',
          properties: {
            image: {
              type: 'string',
              pattern: '^([0-9]{12}\\.dkr\\.ecr\\.|public\\.ecr\\.aws/)',
              description: 'In ECR',
            },
            region: { type: 'string' },
            service: { type: 'string', pattern: '^[A-Za-z0-9][\\w-]{3,39}$' },
            'access-role': { type: 'string', pattern: '^arn:' },
            'instance-role': { type: 'string', pattern: '^arn:' },
            cpu: { type: ['string', 'integer'] },
            memory: { type: ['string', 'integer'] },
            env: {
              type: 'object',
              additionalProperties: { type: ['string', 'number', 'boolean'] },
            },
            secrets: { type: 'object', additionalProperties: { type: 'string', pattern: '^arn:' } },
          },
          required: ['image'],
          additionalProperties: false,
        },
      },
    },
  },
};

interface Profile {
  image: string;
  region?: string;
  service?: string;
  'access-role'?: string;
  'instance-role'?: string;
  cpu?: string | number;
  memory?: string | number;
  env?: Record<string, unknown>;
  secrets?: Record<string, string>;
}

type Input = AppRunner.CreateServiceCommandInput;

const mostWaitMs = 30 * 60_000;

export default async function deployAppRunner(
  ctx: Call,
  request: Request<Profile>,
): Promise<Outcome> {
  const { plan, profile } = request;
  assertComplete(profile);
  const input = inputOf(request, ctx);
  assertNoSecret(
    toJson({ ...profile, secrets: undefined }),
    "the service's settings. Give its ARN under secrets",
    ctx,
  );
  if (!own(ctx.project.metadata.store, 'url'))
    ctx.log.warn(
      'App Runner keeps no files, so without store.url all state is lost at each deployment',
    );
  if (!ctx.project.metadata.auth)
    ctx.log.warn('The project has no auth, so anyone will be able to call its routes');
  const unfit = ['websocket', 'schedule', 'slack', 'email'].filter(
    (key) => ctx.project.metadata[key],
  );
  if (unfit.length > 0)
    ctx.log.warn(
      `App Runner has no WebSockets and throttles an idle instance, which hinders ${unfit.join(', ')}`,
    );
  const action = `the App Runner service ${input.ServiceName}, from ${profile.image}`;
  if (plan)
    return {
      plan,
      actions: [`Would create or update ${action}:`, JSON.stringify(input, null, 2)],
      request: input,
    };
  const sdk = requirePeer<typeof AppRunner>('@aws-sdk/client-apprunner', ctx.snapshot.root);
  await confirm(ctx, `This creates or updates ${action}, which AWS charges for.`, 'Deploy?');
  const client = new sdk.AppRunner({ region: profile.region });
  try {
    const url = await deploy(client, input, ctx.signal);
    return { plan, actions: [`Deployed ${action}, at ${url}`], url };
  } catch (cause) {
    throw cause instanceof SkillError || ctx.signal.aborted
      ? cause
      : new SkillError('FAILED', `App Runner: ${messageOf(cause)}`, { cause });
  } finally {
    client.destroy();
  }
}

function assertComplete(profile: Profile): void {
  const secret = Object.keys(profile.env ?? {}).find(isSecretName);
  if (secret)
    throw new SkillError(
      'DENIED',
      `${secret} is a secret. Give its ARN under secrets, and not its value under env`,
    );
  if (!profile.image.startsWith('public.') && !profile['access-role'])
    throw new SkillError('INVALID_SKILL', 'For a private image, the profile needs an access-role');
  if (profile.secrets && !profile['instance-role'])
    throw new SkillError(
      'INVALID_SKILL',
      'To read its secrets, the profile needs an instance-role',
    );
}

function inputOf({ name, profile }: Request<Profile>, ctx: Call): Input {
  const { image, cpu, memory, env, secrets, 'access-role': accessRole } = profile;
  const variables = {
    AGENT_APPS_CONFIG_WEB__PROXY: true,
    AGENT_APPS_CONFIG_WEB__HOSTS: JSON.stringify([
      ...boundsOf(ctx.snapshot, ctx.host).hosts,
      '*.awsapprunner.com',
    ]),
    ...env,
  };
  if (!webOf(ctx).isServed)
    throw new SkillError('INVALID_SKILL', 'App Runner is for a project with web or webhook');
  return {
    ServiceName: profile.service ?? serviceName(ctx, name).slice(0, 40),
    SourceConfiguration: {
      AutoDeploymentsEnabled: false,
      AuthenticationConfiguration: accessRole ? { AccessRoleArn: accessRole } : undefined,
      ImageRepository: {
        ImageIdentifier: image,
        ImageRepositoryType: image.startsWith('public.') ? 'ECR_PUBLIC' : 'ECR',
        ImageConfiguration: {
          Port: String(webOf(ctx).port),
          RuntimeEnvironmentVariables: Object.fromEntries(
            Object.entries(variables).map(([key, value]) => [key, String(value)]),
          ),
          RuntimeEnvironmentSecrets: secrets,
        },
      },
    },
    InstanceConfiguration: {
      Cpu: cpu?.toString(),
      Memory: memory?.toString(),
      InstanceRoleArn: profile['instance-role'],
    },
    HealthCheckConfiguration: { Protocol: 'HTTP', Path: '/healthz' },
  };
}

async function deploy(
  client: AppRunner.AppRunner,
  input: Input,
  abortSignal: AbortSignal,
): Promise<string> {
  const { ServiceName: name, ...settings } = input;
  const known = await findService(client, name as string, abortSignal);
  const { Service: { ServiceArn, ServiceUrl } = {}, OperationId } = await (known
    ? client.updateService({ ServiceArn: known.ServiceArn, ...settings }, { abortSignal })
    : client.createService(input, { abortSignal }));
  await waitFor(OperationId, ServiceArn, client, abortSignal);
  // The settings may be the same as before, with a new image behind the tag.
  if (known)
    await waitFor(
      (await client.startDeployment({ ServiceArn }, { abortSignal })).OperationId,
      ServiceArn,
      client,
      abortSignal,
    );
  return `https://${ServiceUrl}`;
}

async function findService(
  client: AppRunner.AppRunner,
  name: string,
  abortSignal: AbortSignal,
): Promise<AppRunner.ServiceSummary | undefined> {
  let NextToken: string | undefined;
  do {
    const page = await client.listServices({ MaxResults: 20, NextToken }, { abortSignal });
    const found = page.ServiceSummaryList?.find(
      ({ ServiceName, Status }) => ServiceName === name && Status !== 'DELETED',
    );
    if (found) return found;
    ({ NextToken } = page);
  } while (NextToken);
  return undefined;
}

async function waitFor(
  id: string | undefined,
  ServiceArn: string | undefined,
  client: AppRunner.AppRunner,
  abortSignal: AbortSignal,
): Promise<void> {
  for (let ms = 250, until = Date.now() + mostWaitMs; id; ms = Math.min(ms * 2, 10_000)) {
    const { OperationSummaryList = [] } = await client.listOperations(
      { ServiceArn },
      { abortSignal },
    );
    const status = OperationSummaryList.find(({ Id }) => Id === id)?.Status ?? 'PENDING';
    if (status === 'SUCCEEDED') return;
    if (!/^PENDING|IN_PROGRESS$/.test(status))
      throw new SkillError('FAILED', `The deployment has ended as ${status}`, {
        hint: "The service's event log in AWS has the cause.",
      });
    if (Date.now() > until)
      throw new SkillError(
        'TIMEOUT',
        'The deployment has not ended after 30 minutes, and goes on in AWS',
      );
    await pause(ms, undefined, { signal: abortSignal });
  }
}
