import { dirname, relative } from 'node:path';
import type { Context, SourceFile } from 'agent-apps';
import type { Letter, Receiver, World } from './world.js';

/** Each symbol has its own key, so that runs at the same time lose nothing that they learn. */
type Stored = { version: 1 } & ({ inbox: Letter[] } | { symbol: string; definition: string });

/**
 * What receivers have learned, as state. The files of one folder share it, and none of them is ever
 * written.
 */
export class Memory {
  private readonly prefix: string;

  constructor(
    private readonly ctx: Context,
    source: SourceFile,
  ) {
    this.prefix = `helloworld:${relative(ctx.project.root, dirname(source.path)) || '.'}:`;
  }

  async restore(world: World): Promise<void> {
    const { prefix } = this;
    type Entry = { key: string; value: Stored };
    const entries = await this.ctx.manager.invoke<Entry[]>('state-list', { prefix });
    for (const { key, value } of entries) {
      const [name = ''] = key.slice(prefix.length).split('#');
      const receiver = world.get(name);
      if ('inbox' in value) receiver.inbox.push(...value.inbox);
      else receiver.learned.set(value.symbol, value.definition);
    }
  }

  saveInbox({ name, inbox }: Receiver): Promise<void> {
    return this.save(name, { version: 1, inbox: [...inbox] });
  }

  saveSymbol({ name }: Receiver, symbol: string, definition: string): Promise<void> {
    return this.save(name + symbol, { version: 1, symbol, definition });
  }

  private async save(name: string, value: Stored): Promise<void> {
    await this.ctx.manager.invoke('state-set', { key: this.prefix + name, value });
  }
}
