import type * as S3 from '@aws-sdk/client-s3';
import { type Context, SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import { requirePeer } from '#kernel/modules/peers';
import { awsOptions } from './aws.js';
import type { Arrival, Inbox } from './inbox.js';
import type { EmailSettings } from './settings.js';

/**
 * The messages that a receipt rule of SES has put in a bucket. Nothing in it is changed or deleted.
 */
export class BucketInbox implements Inbox {
  readonly name: string;
  private readonly sdk: typeof S3;
  private readonly client: S3.S3Client;
  private readonly place: { Bucket: string | undefined; Prefix: string };
  private seen = new Set<string>();

  constructor(settings: EmailSettings, { project, env }: Context) {
    this.name = `s3://${settings.bucket}/${settings.prefix}`;
    this.sdk = requirePeer<typeof S3>('@aws-sdk/client-s3', project.root);
    this.client = new this.sdk.S3Client(awsOptions(settings, env));
    this.place = { Bucket: settings.bucket, Prefix: settings.prefix };
  }

  async check(): Promise<string> {
    await this.client
      .send(new this.sdk.ListObjectsV2Command({ ...this.place, MaxKeys: 1 }))
      .catch((cause) => {
        throw new SkillError('FAILED', `${this.name} cannot be read: ${messageOf(cause)}`, {
          cause,
        });
      });
    return 'connected';
  }

  async collect(since: Date, take: (arrival: Arrival) => Promise<void>): Promise<void> {
    const recent = await this.listSince(since);
    // The keys of older messages are forgotten, which bounds the memory.
    this.seen = new Set(recent.map(({ Key = '' }) => Key).filter((key) => this.seen.has(key)));
    for (const { Key: key = '', Size: size = 0 } of recent) {
      if (this.seen.has(key)) continue;
      await take({ label: key, size, read: () => this.read(key), done: async () => {} });
      this.seen.add(key);
    }
  }

  async close(): Promise<void> {
    this.client.destroy();
  }

  /** Gives the oldest first. SES names its objects at random, so the whole list has to be read. */
  private async listSince(since: Date): Promise<S3._Object[]> {
    const { client, sdk, place } = this;
    const isRecentMail = ({ Key = '', LastModified = since }: S3._Object): boolean =>
      LastModified >= since && !/\/$|AMAZON_SES_SETUP_NOTIFICATION$/.test(Key);
    const recent: S3._Object[] = [];
    for await (const { Contents = [] } of sdk.paginateListObjectsV2({ client }, { ...place })) {
      recent.push(...Contents.filter(isRecentMail));
    }
    return recent.sort((a, b) => Number(a.LastModified) - Number(b.LastModified));
  }

  private async read(key: string): Promise<Uint8Array> {
    const command = new this.sdk.GetObjectCommand({ Bucket: this.place.Bucket, Key: key });
    const { Body } = await this.client.send(command);
    return Body?.transformToByteArray() ?? new Uint8Array();
  }
}
