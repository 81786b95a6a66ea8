import type * as S3 from '@aws-sdk/client-s3';
import { SkillError } from 'agent-apps';
import { messageOf } from '#core/errors';
import type { Call } from '#kernel/context/context';
import { requirePeer } from '#kernel/modules/peers';
import { awsOptions } from './aws.js';
import type { Arrival, Inbox } from './inbox.js';
import type { EmailSettings } from './settings.js';

/** The messages that a receipt rule of SES has put in a bucket. Nothing in it is changed or deleted. */
export class BucketInbox implements Inbox {
  readonly name: string;
  private readonly sdk: typeof S3;
  private readonly client: S3.S3Client;
  private readonly place: { Bucket: string | undefined; Prefix: string };
  private seen = new Set<string>();

  constructor(settings: EmailSettings, { project, env }: Call) {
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

  /** SES names its objects at random, so the whole list has to be read. */
  async collect(since: Date, take: (arrival: Arrival) => Promise<void>): Promise<void> {
    const { client, sdk, place } = this;
    const recent: S3._Object[] = [];
    for await (const { Contents = [] } of sdk.paginateListObjectsV2({ client }, { ...place }))
      recent.push(
        ...Contents.filter(
          ({ Key = '', LastModified = since }) =>
            LastModified >= since && !/\/$|AMAZON_SES_SETUP_NOTIFICATION$/.test(Key),
        ),
      );
    this.seen = new Set(recent.flatMap(({ Key = '' }) => (this.seen.has(Key) ? Key : [])));
    for (const { Key = '', Size = 0 } of recent.sort(
      (a, b) => Number(a.LastModified) - Number(b.LastModified),
    )) {
      const read = async (): Promise<Uint8Array> =>
        (
          await client.send(new sdk.GetObjectCommand({ Bucket: place.Bucket, Key }))
        ).Body?.transformToByteArray() ?? new Uint8Array();
      if (!this.seen.has(Key)) await take({ label: Key, size: Size, read, done: async () => {} });
      this.seen.add(Key);
    }
  }

  async close(): Promise<void> {
    this.client.destroy();
  }
}
