import type { ModelStreamEvent, StopReason, Usage } from '@strands-agents/sdk';
import { tryJson } from '#kernel';

type Start = Extract<ModelStreamEvent, { type: 'modelContentBlockStartEvent' }>['start'];
type Delta = Extract<ModelStreamEvent, { type: 'modelContentBlockDeltaEvent' }>['delta'];

interface Block {
  start: Start;
  deltas: Delta[];
  input: string;
}

/** One whole reply of a model. Strands is given it only once it is complete, so a broken one can be asked for again. */
export class Reply {
  stopReason: StopReason | undefined;
  usage: Usage | undefined;
  private readonly blocks: Block[] = [];
  private open: Block | undefined;

  add(event: ModelStreamEvent): void {
    if (event.type === 'modelContentBlockStartEvent') this.begin(event.start);
    else if (event.type === 'modelContentBlockStopEvent') this.open = undefined;
    else if (event.type === 'modelMessageStopEvent') this.stopReason = event.stopReason;
    else if (event.type === 'modelMetadataEvent') this.usage = event.usage ?? this.usage;
    else if (event.type === 'modelContentBlockDeltaEvent') {
      const block = this.open ?? this.begin(undefined);
      if (event.delta.type === 'toolUseInputDelta') block.input += event.delta.input;
      else block.deltas.push(event.delta);
    }
  }

  /** How many characters it has. */
  get length(): number {
    const texts = this.blocks.flatMap(({ deltas, input }) => [
      input,
      ...deltas.map((delta) => ('text' in delta ? delta.text : '')),
    ]);
    return texts.join('').length;
  }

  /** The ids of the tool calls whose arguments are not JSON. */
  get malformed(): string[] {
    return this.blocks.flatMap(({ start, input }) =>
      start && input.trim() && tryJson(input) === undefined ? [start.toolUseId] : [],
    );
  }

  /** The reply in the one form that Strands reads without loss: blocks in turn, valid JSON, and a fitting stop reason. */
  *events(): Iterable<ModelStreamEvent> {
    yield { type: 'modelMessageStartEvent', role: 'assistant' };
    for (const { start, deltas, input } of this.blocks) {
      yield { type: 'modelContentBlockStartEvent', start };
      const json: Delta = { type: 'toolUseInputDelta', input: tryJson(input) === undefined ? '{}' : input };
      for (const delta of start ? [json] : deltas) yield { type: 'modelContentBlockDeltaEvent', delta };
      yield { type: 'modelContentBlockStopEvent' };
    }
    yield { type: 'modelMessageStopEvent', stopReason: this.blocks.some(({ start }) => start) ? 'toolUse' : 'endTurn' };
  }

  private begin(start: Start): Block {
    this.open = { start, deltas: [], input: '' };
    this.blocks.push(this.open);
    return this.open;
  }
}
