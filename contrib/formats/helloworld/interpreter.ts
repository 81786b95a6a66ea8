import { type Context, SkillError } from 'agent-apps';
import { ask } from '../shared/calls.js';
import { excerpt, unique } from '../shared/values.js';
import type { Memory } from './memory.js';
import { type Message, root, type Statement } from './parse.js';
import { definitionOf, type Receiver, symbolsOf, type World } from './world.js';

const maxLetters = 1000;

/**
 * Gives the text that answers each statement. A model answers if one is set up. Otherwise the
 * answer says what the vocabularies hold.
 */
export class Interpreter {
  private hasModel = true;

  constructor(
    private readonly world: World,
    private readonly memory: Memory,
    private readonly ctx: Context,
  ) {}

  async run(statement: Statement): Promise<string> {
    const receiver = this.world.get(statement.path.at(-1) as string);
    switch (statement.kind) {
      case 'show':
        return this.show(receiver, statement.all);
      case 'message':
        return this.message(receiver, statement);
      case 'verb':
        return this.act(receiver, statement.symbol, statement.super);
      case 'lookup': {
        const levels = statement.super ? this.world.chainOf(receiver) : [receiver];
        return levels.map((level) => this.lookUp(level, statement.symbol)).join('\n');
      }
      case 'define': {
        const isNew = (symbol: string): boolean => definitionOf(symbol, receiver) === undefined;
        await this.learn(receiver, statement.symbols.filter(isNew));
        return vocabularyOf(receiver);
      }
    }
  }

  private show(receiver: Receiver, all: boolean): string {
    const { name, parent, identity } = receiver;
    const chain = all ? this.world.chainOf(receiver) : [receiver];
    return [parent ? `${name} : ${parent}` : name, identity, ...chain.map(vocabularyOf)]
      .filter(Boolean)
      .join('\n');
  }

  private lookUp(receiver: Receiver, symbol: string): string {
    const owner = this.world.ownerOf(symbol, receiver);
    if (!owner) return `${receiver.name} ${symbol} is unknown`;
    const origin = owner === receiver ? 'native' : `inherited from ${owner.name}`;
    return withDefinition(`${receiver.name} ${symbol} is ${origin}`, symbol, owner);
  }

  private async act(receiver: Receiver, symbol: string, isSuper: boolean): Promise<string> {
    const { name } = receiver;
    if (!isSuper) {
      if (symbol === '#chain') return this.lineageOf(receiver);
      if (symbol === '#receive') return this.receive(receiver);
      if (symbol === '#run') return this.drain(name === root ? this.agents() : [receiver]);
    }
    const owner = this.world.ownerOf(symbol, receiver, { ancestorsOnly: isSuper });
    if (!owner) return `${name} ${symbol} is unknown${isSuper ? ' to its ancestors' : ''}`;
    const origin = owner === receiver ? '' : `, as inherited from ${owner.name}`;
    const meaning = withDefinition(`${name} acts on ${symbol}${origin}`, symbol, owner);
    return (await this.say(receiver, `${meaning}\nDo so now.`)) ?? meaning;
  }

  private lineageOf(receiver: Receiver): string {
    const names = this.world.chainOf(receiver).map(({ name }) => name);
    return names.join(' → ');
  }

  private async message(
    receiver: Receiver,
    { pairs, note, instruction }: Message,
  ): Promise<string> {
    const { world } = this;
    const { name } = receiver;
    const { send, to, run } = Object.fromEntries(pairs);
    // Only a symbol that the sender had before this message can collide.
    const wasOwn = send !== undefined && definitionOf(send, receiver) !== undefined;
    const isNewSymbol = (value: string): boolean =>
      /^#./.test(value) && value !== `#${name}` && !world.ownerOf(value, receiver);
    const newSymbols = unique(pairs.map(([, value]) => value).filter(isNewSymbol));
    await this.learn(receiver, newSymbols);
    const lines = newSymbols.map((symbol) => `${name} learns ${symbol}`);

    const words = pairs.map(([key, value]) => `${key}: ${value}`);
    if (note) words.push(`'${note}'`);
    const body = words.join(' ');
    const text = `${name} ${body}`;
    if (send && to && /^\p{Lu}/u.test(to)) {
      const target = world.get(to);
      await this.post(target, name, text);
      lines.push(await this.handOver(receiver, send, target, wasOwn));
    } else if (name === root && run !== undefined) {
      return this.drain([world.get(run)]);
    } else {
      const answer = await this.say(receiver, instruction ? `${text}\n${instruction}` : text);
      lines.push(answer ?? `${name} has received: ${body}`);
    }
    return lines.join('\n');
  }

  /** Teaches the target a symbol that it has been sent, and says what has come of that. */
  private async handOver(
    sender: Receiver,
    symbol: string,
    target: Receiver,
    wasOwn: boolean,
  ): Promise<string> {
    if (!symbol.startsWith('#')) return `${sender.name} sends ${symbol} to ${target.name}`;
    const owner = this.world.ownerOf(symbol, target);
    if (owner === target && wasOwn && sender !== target) {
      return this.collide(sender, target, symbol);
    }
    if (owner) {
      const origin = owner === target ? 'as its own' : `inherited from ${owner.name}`;
      return `${target.name} already has ${symbol}, ${origin}`;
    }
    const teacher = this.world.ownerOf(symbol, sender) ?? sender;
    await this.learn(target, [symbol], definitionOf(symbol, teacher));
    return `${target.name} learns ${symbol} from ${sender.name}`;
  }

  /** The root receiver merges two definitions of a symbol. With no model, it gets a letter. */
  private async collide(sender: Receiver, target: Receiver, symbol: string): Promise<string> {
    const arbiter = this.world.get(root);
    const definitions = [sender, target]
      .map((party) => `${party.name}: ${definitionOf(symbol, party) || '(no definition)'}`)
      .join('\n');
    const title = `A collision on ${symbol} between ${sender.name} and ${target.name}`;
    const task = 'Merge the two into one definition, and answer with that alone.';
    const merged = await this.say(arbiter, `${title}:\n${definitions}\n${task}`);
    if (merged === undefined) {
      await this.post(arbiter, sender.name, `${title}\n${definitions}`);
      return `${title} is pending, as there is no model\n${definitions}`;
    }
    await this.learn(sender, [symbol], merged);
    await this.learn(target, [symbol], merged);
    return `${title} is merged: ${merged}`;
  }

  private async receive(receiver: Receiver): Promise<string> {
    const { name } = receiver;
    const [letter] = receiver.inbox;
    if (!letter) return `${name} has an empty inbox`;
    if (letter.from === name) {
      await this.discardLetter(receiver);
      return `${name} skips its own message`;
    }
    const reply = await this.say(receiver, `From ${letter.from}: ${letter.text}`);
    const answer = reply ?? `${name} has received: ${excerpt(letter.text, 0, 500)}`;
    await this.discardLetter(receiver);
    await this.post(this.world.get(letter.from), name, answer);
    return `${name} answers ${letter.from}: ${answer}`;
  }

  private async discardLetter(receiver: Receiver): Promise<void> {
    receiver.inbox.shift();
    await this.memory.saveInbox(receiver);
  }

  private agents(): Receiver[] {
    return [...this.world.receivers.values()]
      .filter(({ name }) => name !== root)
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  private async drain(receivers: Receiver[]): Promise<string> {
    const lines: string[] = [];
    for (const receiver of receivers) {
      while (receiver.inbox.length > 0) lines.push(await this.receive(receiver));
    }
    return lines.join('\n') || 'No message is waiting';
  }

  private async post(receiver: Receiver, from: string, text: string): Promise<void> {
    receiver.inbox.push({ from, text });
    if (receiver.inbox.length > maxLetters) {
      throw new SkillError(
        'LIMIT',
        `The inbox of ${receiver.name} is past the limit of ${maxLetters} messages`,
      );
    }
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
    const system = this.systemPromptOf(receiver);
    try {
      const { text, error } = await ask(this.ctx, {
        prompt,
        system,
        tools: [],
        label: receiver.name,
      });
      if (error) throw error;
      return text.trim();
    } catch (error) {
      if (!(error instanceof SkillError && error.details?.unconfigured)) throw error;
      this.hasModel = false;
      return undefined;
    }
  }

  private systemPromptOf(receiver: Receiver): string {
    // The ancestors come first, so that the nearest definition of a symbol is the one that stays.
    const vocabulary = new Map<string, string | undefined>();
    for (const level of this.world.chainOf(receiver).reverse()) {
      for (const symbol of symbolsOf(level)) vocabulary.set(symbol, definitionOf(symbol, level));
    }
    const entries = [...vocabulary].map(([symbol, definition]) =>
      definition ? `${symbol}: ${definition}` : symbol,
    );
    return [
      `You are ${receiver.name}. ${receiver.identity}`,
      'Answer in that role. Your vocabulary:',
      ...entries,
    ].join('\n');
  }

  private async askHuman(prompt: string): Promise<string | undefined> {
    try {
      return await this.ctx.manager.invoke<string>('gateway-receive', { prompt });
    } catch (error) {
      if ((error as SkillError).details?.unanswered) return undefined;
      throw error;
    }
  }
}

function vocabularyOf(receiver: Receiver): string {
  return `${receiver.name} # → [${symbolsOf(receiver).join(', ')}]`;
}

function withDefinition(sentence: string, symbol: string, owner: Receiver): string {
  const definition = definitionOf(symbol, owner);
  return definition ? `${sentence}: ${definition}` : sentence;
}
