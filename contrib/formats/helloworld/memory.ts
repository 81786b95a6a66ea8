import { dirname, relative } from 'node:path';
import type { Context, SourceFile } from 'agent-apps';
import type { Letter, Receiver, World } from './world.js';

interface Stored {
  version: 1;
  learned: Record<string, string>;
  inbox: Letter[];
}

/** What receivers have learned, as state. The files of one folder share it, and none of them is ever written. */
export class Memory {
  private readonly prefix: string;

  constructor(
    private readonly ctx: Context,
    source: SourceFile,
  ) {
    this.prefix = `helloworld:${relative(ctx.project.root, dirname(source.path)) || '.'}:`;
  }

  async restore(world: World): Promise<void> {
    for (const { key, value } of await this.ctx.manager.invoke<{ key: string; value: Stored }[]>('state-list', {
      prefix: this.prefix,
    }))
      Object.assign(world.get(key.slice(this.prefix.length)), {
        learned: new Map(Object.entries(value.learned)),
        inbox: value.inbox,
      });
  }

  async save({ name, learned, inbox }: Receiver): Promise<void> {
    const value: Stored = { version: 1, learned: Object.fromEntries(learned), inbox: [...inbox] };
    await this.ctx.manager.invoke('state-set', { key: this.prefix + name, value });
  }
}
