import { setTimeout as pause } from 'node:timers/promises';
import type * as AppRunner from '@aws-sdk/client-apprunner';
import { type Context, SkillError } from 'agent-apps';
import { own, toJson } from '#core/data';
import { messageOf } from '#core/errors';
import { isSecretName } from '#core/secrets';
import type { Call } from '#kernel/context/context';
import { requirePeer } from '#kernel/modules/peers';
import { confirm } from '../../tools/gateway/index.js';
import { boundsOf } from '../web/index.js';
import { assertNoSecret, type DeployRequest, type Outcome, serviceName, webOf } from './files.js';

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

const maxWaitMs = 30 * 60_000;
const firstPollMs = 250;
const maxPollMs = 10_000;

export default async function deployAppRunner(
  ctx: Call,
  request: DeployRequest<Profile>,
): Promise<Outcome> {
  const { plan, profile } = request;
  assertComplete(profile);
  const input = inputOf(request, ctx);
  const plainSettings = toJson({ ...profile, secrets: undefined });
  assertNoSecret(plainSettings, "the service's settings. Give its ARN under secrets", ctx);
  warnOfLimits(ctx);
  const action = `the App Runner service ${input.ServiceName}, from ${profile.image}`;
  if (plan) {
    const actions = [`Would create or update ${action}:`, JSON.stringify(input, null, 2)];
    return { plan, actions, request: input };
  }

  const sdk = requirePeer<typeof AppRunner>('@aws-sdk/client-apprunner', ctx.project.root);
  await confirm(ctx, `This creates or updates ${action}, which AWS charges for.`, 'Deploy?');
  const client = new sdk.AppRunner({ region: profile.region });
  try {
    const url = await deploy(client, input, ctx.signal);
    return { plan, actions: [`Deployed ${action}, at ${url}`], url };
  } catch (cause) {
    if (cause instanceof SkillError || ctx.signal.aborted) throw cause;
    throw new SkillError('FAILED', `App Runner: ${messageOf(cause)}`, { cause });
  } finally {
    client.destroy();
  }
}

function assertComplete(profile: Profile): void {
  const secret = Object.keys(profile.env ?? {}).find(isSecretName);
  if (secret) {
    const message = `${secret} is a secret. Give its ARN under secrets, and not its value under env`;
    throw new SkillError('DENIED', message);
  }
  if (!profile.image.startsWith('public.') && !profile['access-role']) {
    throw new SkillError('INVALID_SKILL', 'For a private image, the profile needs an access-role');
  }
  if (profile.secrets && !profile['instance-role']) {
    throw new SkillError(
      'INVALID_SKILL',
      'To read its secrets, the profile needs an instance-role',
    );
  }
}

function warnOfLimits({ project: { metadata }, log }: Context): void {
  if (!own(metadata.store, 'url')) {
    log.warn(
      'App Runner keeps no files, so without store.url all state is lost at each deployment',
    );
  }
  if (!metadata.auth) {
    log.warn('The project has no auth, so anyone will be able to call its routes');
  }
  const hindered = ['websocket', 'schedule', 'slack', 'email'].filter((key) => metadata[key]);
  if (hindered.length > 0) {
    log.warn(
      `App Runner has no WebSockets and throttles an idle instance, which hinders ${hindered.join(', ')}`,
    );
  }
}

function inputOf({ name, profile }: DeployRequest<Profile>, ctx: Call): Input {
  const { image, cpu, memory, env, secrets, 'access-role': accessRole } = profile;
  const hosts = [...boundsOf(ctx.snapshot, ctx.host).hosts, '*.awsapprunner.com'];
  const variables = {
    AGENT_APPS_CONFIG_WEB__PROXY: true,
    AGENT_APPS_CONFIG_WEB__HOSTS: JSON.stringify(hosts),
    ...env,
  };
  const { port, isServed } = webOf(ctx);
  if (!isServed) {
    throw new SkillError('INVALID_SKILL', 'App Runner is for a project with web or webhook');
  }
  return {
    ServiceName: profile.service ?? serviceName(ctx, name).slice(0, 40),
    SourceConfiguration: {
      AutoDeploymentsEnabled: false,
      AuthenticationConfiguration: accessRole ? { AccessRoleArn: accessRole } : undefined,
      ImageRepository: {
        ImageIdentifier: image,
        ImageRepositoryType: image.startsWith('public.') ? 'ECR_PUBLIC' : 'ECR',
        ImageConfiguration: {
          Port: String(port),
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
  const existing = await findService(client, name as string, abortSignal);
  const started = existing
    ? await client.updateService({ ServiceArn: existing.ServiceArn, ...settings }, { abortSignal })
    : await client.createService(input, { abortSignal });
  const { ServiceArn, ServiceUrl } = started.Service ?? {};
  await waitFor(started.OperationId, ServiceArn, client, abortSignal);
  if (existing) {
    // The settings may be the same as before, with a new image behind the tag.
    const deployment = await client.startDeployment({ ServiceArn }, { abortSignal });
    await waitFor(deployment.OperationId, ServiceArn, client, abortSignal);
  }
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
    const service = page.ServiceSummaryList?.find(
      ({ ServiceName, Status }) => ServiceName === name && Status !== 'DELETED',
    );
    if (service) return service;
    NextToken = page.NextToken;
  } while (NextToken);
  return undefined;
}

async function waitFor(
  operationId: string | undefined,
  ServiceArn: string | undefined,
  client: AppRunner.AppRunner,
  abortSignal: AbortSignal,
): Promise<void> {
  if (!operationId) return;
  const deadline = Date.now() + maxWaitMs;
  let pollMs = firstPollMs;
  for (;;) {
    const { OperationSummaryList = [] } = await client.listOperations(
      { ServiceArn },
      { abortSignal },
    );
    const status = OperationSummaryList.find(({ Id }) => Id === operationId)?.Status ?? 'PENDING';
    if (status === 'SUCCEEDED') return;
    // A rollback is waited for too, as ROLLBACK_IN_PROGRESS.
    const isUnderWay = status === 'PENDING' || status.endsWith('IN_PROGRESS');
    if (!isUnderWay) {
      throw new SkillError('FAILED', `The deployment has ended as ${status}`, {
        hint: "The service's event log in AWS has the cause.",
      });
    }
    if (Date.now() > deadline) {
      const message = 'The deployment has not ended after 30 minutes, and goes on in AWS';
      throw new SkillError('TIMEOUT', message);
    }
    await pause(pollMs, undefined, { signal: abortSignal });
    pollMs = Math.min(pollMs * 2, maxPollMs);
  }
}
