// This skill is not on the public API, because it loads Slack's client from the project's packages,
// and reports a wrong setting at its line of the main skill.
import type { Call } from '#kernel/context/context';
import { invalidSkill } from '#kernel/discovery/entry';
import { SlackApi } from './api.js';
import { slackSettingsOf } from './settings.js';

export const frontmatter = {
  name: 'slack-send',
  description: 'Post a message to a Slack channel',
  metadata: {
    params: {
      type: 'object',
      properties: {
        channel: { type: 'string', description: 'An id, or a name after #' },
        text: { type: 'string', minLength: 1 },
        thread: { type: 'string', description: 'The ts of the message to answer' },
      },
      required: ['channel', 'text'],
      additionalProperties: false,
    },
  },
};

export default async function slackSend(
  ctx: Call,
  { text, ...place }: { channel: string; text: string; thread?: string },
): Promise<{ ts: unknown }> {
  const settings = slackSettingsOf(ctx.snapshot, ctx.host);
  if (!settings) {
    throw invalidSkill(ctx.project.source, 'slack', 'The main skill has no slack.bot-token');
  }
  const api = new SlackApi({ ...settings, routes: [] }, ctx);
  return { ts: await api.post(place, text) };
}
