import type { Host } from '#kernel/context/host';
import type { Snapshot } from '#kernel/context/snapshot';
import { checkSetting, routesSchema } from '../dispatch/index.js';

export interface SlackRoute {
  /** An event's type, or a slash command. */
  event: string;
  /** A channel's id, or its name after `#`. */
  channel: string;
  ref: string;
}

export interface SlackSettings {
  'app-token'?: string;
  'bot-token': string;
  'api-url'?: string;
  routes: SlackRoute[];
}

const schema = {
  type: 'object',
  properties: {
    'app-token': { type: 'string', minLength: 1 },
    'bot-token': { type: 'string', minLength: 1 },
    'api-url': { type: 'string', pattern: '^https?://[^/]' },
    routes: routesSchema({
      event: { type: 'string', default: 'app_mention' },
      channel: { type: 'string', default: '*' },
    }),
  },
  required: ['bot-token'],
  if: { properties: { routes: { type: 'array', minItems: 1 } }, required: ['routes'] },
  // biome-ignore lint/suspicious/noThenProperty: it is JSON Schema's keyword
  then: { required: ['app-token'] },
  additionalProperties: false,
};

export function slackSettingsOf(
  snapshot: Snapshot,
  host: Host,
  declared: unknown = snapshot.project.metadata.slack,
): SlackSettings | undefined {
  return checkSetting('slack', declared, schema, snapshot, host);
}
