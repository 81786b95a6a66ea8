import { type Context, SkillError } from 'agent-apps';
import { ask } from '../shared/calls.js';
import type { Memory } from './memory.js';
import { type Message, root, type Statement } from './parse.js';
import { definitionOf, type Receiver, symbolsOf, type World } from './world.js';

const mostLetters = 1000;

/** Gives each statement its text. A model answers where there is one, and the structure where there is not. */
export class Interpreter {
  private hasModel = true;

  constructor(
    private readonly world: World,
    private readonly memory: Memory,
    private readonly ctx: Context,
  ) {}

  async run(statement: Statement): Promise<string> {
    const receiver = this.world.get(statement.path.at(-1) as string);
    if (statement.kind === 'show') return this.show(receiver, statement.all);
    if (statement.kind === 'message') return this.message(receiver, statement);
    if (statement.kind !== 'define')
      return statement.kind === 'verb'
        ? this.act(receiver, statement.symbol, statement.super)
        : this.lookUp(receiver, statement.symbol, statement.super);
    await this.learn(
      receiver,
      statement.symbols.filter((symbol) => definitionOf(symbol, receiver) === undefined),
    );
    return vocabularyOf(receiver);
  }

  private show(receiver: Receiver, all: boolean): string {
    const { name, parent, identity } = receiver;
    const chain = all ? this.world.chainOf(receiver) : [receiver];
    return [parent ? `${name} : ${parent}` : name, identity, ...chain.map(vocabularyOf)]
      .filter(Boolean)
      .join('\n');
  }

  private lookUp(receiver: Receiver, symbol: string, eachLevel = false): string {
    if (eachLevel)
      return this.world
        .chainOf(receiver)
        .map((level) => this.lookUp(level, symbol))
        .join('\n');
    const owner = this.world.ownerOf(symbol, receiver);
    const state = !owner
      ? 'unknown'
      : owner === receiver
        ? 'native'
        : `inherited from ${owner.name}`;
    const definition = owner && definitionOf(symbol, owner);
    return `${receiver.name} ${symbol} is ${state}${definition ? `: ${definition}` : ''}`;
  }

  private async act(receiver: Receiver, symbol: string, fromAbove: boolean): Promise<string> {
    const { name } = receiver;
    if (symbol === '#chain' && !fromAbove)
      return this.world
        .chainOf(receiver)
        .map((each) => each.name)
        .join(' → ');
    if (symbol === '#receive' && !fromAbove) return this.receive(receiver);
    if (symbol === '#run' && !fromAbove)
      return this.drain(name === root ? this.agents() : [receiver]);
    const owner = this.world.ownerOf(symbol, receiver, Number(fromAbove));
    if (!owner) return `${name} ${symbol} is unknown${fromAbove ? ' to its ancestors' : ''}`;
    const meaning = `${name} acts on ${symbol}${owner === receiver ? '' : `, as inherited from ${owner.name}`}${definitionOf(symbol, owner) ? `: ${definitionOf(symbol, owner)}` : ''}`;
    return (await this.say(receiver, `${meaning}\nDo so now.`)) ?? meaning;
  }

  private async message(
    receiver: Receiver,
    { pairs, note, instruction }: Message,
  ): Promise<string> {
    const { world } = this;
    const values = new Map(pairs);
    const isNew = (value: string): boolean =>
      /^#./.test(value) && value !== `#${receiver.name}` && !world.ownerOf(value, receiver);
    const [sent, to] = [values.get('send'), values.get('to')];
    // Only what the sender had before this message can collide.
    const owned = sent === undefined ? undefined : definitionOf(sent, receiver);
    const fresh = [...new Set(pairs.map(([, value]) => value).filter(isNew))];
    await this.learn(receiver, fresh);
    const learned = fresh.map((symbol) => `${receiver.name} learns ${symbol}`);
    const text = [
      receiver.name,
      ...pairs.map(([key, value]) => `${key}: ${value}`),
      ...(note ? [`'${note}'`] : []),
    ].join(' ');
    if (sent && to && /^\p{Lu}/u.test(to))
      return [...learned, await this.send(receiver, sent, world.get(to), owned, text)].join('\n');
    if (receiver.name === root && values.has('run'))
      return this.drain([world.get(values.get('run') as string)]);
    const prompt = [text, instruction].filter(Boolean).join('\n');
    const answer = await this.say(receiver, prompt);
    return [
      ...learned,
      answer ?? `${receiver.name} has received: ${text.slice(receiver.name.length + 1)}`,
    ].join('\n');
  }

  private async send(
    sender: Receiver,
    symbol: string,
    target: Receiver,
    owned: string | undefined,
    text: string,
  ): Promise<string> {
    await this.post(target, sender.name, text);
    if (!symbol.startsWith('#')) return `${sender.name} sends ${symbol} to ${target.name}`;
    const owner = this.world.ownerOf(symbol, target);
    if (owner === target && owned !== undefined && sender !== target)
      return this.collide(sender, target, symbol);
    if (owner)
      return `${target.name} already has ${symbol}, ${owner === target ? 'as its own' : `inherited from ${owner.name}`}`;
    await this.learn(
      target,
      [symbol],
      definitionOf(symbol, this.world.ownerOf(symbol, sender) ?? sender),
    );
    return `${target.name} learns ${symbol} from ${sender.name}`;
  }

  private async collide(sender: Receiver, target: Receiver, symbol: string): Promise<string> {
    const both = [sender, target]
      .map((each) => `${each.name}: ${definitionOf(symbol, each) || '(no definition)'}`)
      .join('\n');
    const title = `A collision on ${symbol} between ${sender.name} and ${target.name}`;
    const merged = await this.say(
      this.world.get(root),
      `${title}:\n${both}\nMerge the two into one definition, and answer with that alone.`,
    );
    if (merged === undefined)
      await this.post(this.world.get(root), sender.name, `${title}\n${both}`);
    else for (const each of [sender, target]) await this.learn(each, [symbol], merged);
    return merged === undefined
      ? `${title} is pending, as there is no model\n${both}`
      : `${title} is merged: ${merged}`;
  }

  private async receive(receiver: Receiver): Promise<string> {
    const { name, inbox } = receiver;
    const [letter] = inbox;
    if (!letter) return `${name} has an empty inbox`;
    const isOwn = letter.from === name;
    const answer = isOwn
      ? undefined
      : ((await this.say(receiver, `From ${letter.from}: ${letter.text}`)) ??
        `${name} has received: ${letter.text.slice(0, 500)}`);
    inbox.shift();
    await this.memory.saveInbox(receiver);
    if (answer !== undefined) await this.post(this.world.get(letter.from), name, answer);
    return answer === undefined
      ? `${name} skips its own message`
      : `${name} answers ${letter.from}: ${answer}`;
  }

  private agents(): Receiver[] {
    return [...this.world.receivers.values()]
      .filter(({ name }) => name !== root)
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  private async drain(receivers: Receiver[]): Promise<string> {
    const lines: string[] = [];
    for (const receiver of receivers)
      while (receiver.inbox.length > 0) lines.push(await this.receive(receiver));
    return lines.join('\n') || 'No message is waiting';
  }

  private async post(receiver: Receiver, from: string, text: string): Promise<void> {
    if (receiver.inbox.push({ from, text }) > mostLetters)
      throw new SkillError(
        'LIMIT',
        `The inbox of ${receiver.name} is past the limit of ${mostLetters} messages`,
      );
    await this.memory.saveInbox(receiver);
  }

  private async learn(receiver: Receiver, symbols: string[], definition = ''): Promise<void> {
    for (const symbol of symbols) {
      receiver.learned.set(symbol, definition);
      await this.memory.saveSymbol(receiver, symbol, definition);
    }
  }

  /** What a model says as a receiver; `undefined` if none is set up. */
  private async say(receiver: Receiver, prompt: string): Promise<string | undefined> {
    if (receiver.name === 'Human') return this.askHuman(prompt);
    if (!this.hasModel) return undefined;
    const chain = this.world.chainOf(receiver).reverse();
    const vocabulary = new Map(
      chain.flatMap((each) =>
        symbolsOf(each).map((symbol) => [symbol, definitionOf(symbol, each)]),
      ),
    );
    const entries = [...vocabulary].map(([symbol, definition]) =>
      definition ? `${symbol}: ${definition}` : symbol,
    );
    const system = [
      `You are ${receiver.name}. ${receiver.identity}`,
      'Answer in that role. Your vocabulary:',
      ...entries,
    ].join('\n');
    try {
      const { text, error } = await ask(this.ctx, {
        prompt,
        system,
        tools: [],
        label: receiver.name,
      });
      return error ? await Promise.reject(error) : text.trim();
    } catch (error) {
      if (!(error instanceof SkillError && error.details?.unconfigured)) throw error;
      this.hasModel = false;
      return undefined;
    }
  }

  private askHuman(prompt: string): Promise<string | undefined> {
    return this.ctx.manager
      .invoke<string>('gateway-receive', { prompt })
      .catch((error) => (error.details?.unanswered ? undefined : Promise.reject(error)));
  }
}

function vocabularyOf(receiver: Receiver): string {
  return `${receiver.name} # → [${symbolsOf(receiver).join(', ')}]`;
}
