/** The share of the room at which the context counts as nearly full. */
const nearlyFull = 0.85;
/** A cut spoils the prompt cache, so each one makes room for many turns. */
const afterCompaction = 0.55;
/** The room that is kept for a reply whose length is not limited, if the window is large enough. */
const usualReply = 32_000;

/** The sizes, by our own estimate, that a compaction works to. */
export interface Goal {
  /** Old turns are cut down until the conversation is this small. */
  target: number;
  /** The newest results are cut only if it is still larger than this. */
  limit: number;
}

interface Refusal {
  statedWindow: number | undefined;
  /**
   * The tokens of a PDF cannot be estimated, so a refusal of one says nothing of how much text
   * would fit.
   */
  isSizeKnown: boolean;
}

/**
 * How full a model's context is, from its window, the server's counts and the server's refusals.
 */
export class ContextGauge {
  /** The server's count of the latest request, and our estimate of the same. */
  private measured = { tokens: 0, size: 0 };
  /** Our estimate of the smallest request that the server has refused as too long. */
  private refusedSize = Infinity;

  constructor(
    private window: number = Infinity,
    private readonly maxTokens: number = usualReply,
  ) {}

  noteCount(size: number, tokens: number): void {
    this.measured = { tokens, size };
  }

  /**
   * What to aim for if a request of this size would nearly fill the context, and else `undefined`.
   */
  goalFor(size: number): Goal | undefined {
    const capacity = Math.min(this.refusedSize, this.capacityAt(size));
    return size > capacity * nearlyFull ? goalWithin(capacity) : undefined;
  }

  /** What to aim for now that the server has refused a request of this size. */
  goalAfterRefusal(size: number, { statedWindow = Infinity, isSizeKnown }: Refusal): Goal {
    this.window = Math.min(this.window, statedWindow);
    if (isSizeKnown) this.refusedSize = Math.min(this.refusedSize, size);
    return goalWithin(Math.min(size, this.refusedSize, this.capacityAt(size)));
  }

  /** The room for a request, in the units of our estimate. */
  private capacityAt(size: number): number {
    const { tokens, size: measuredSize } = this.measured;
    const room = this.window - Math.min(this.maxTokens, this.window / 4);
    // What was in the last request has been counted. Only the change since then is a guess.
    const expected =
      size >= measuredSize ? tokens + size - measuredSize : (tokens * size) / measuredSize;
    // A server that cuts a long prompt without a word counts only what it has kept, so a very low
    // count is not believed.
    return (room * size) / Math.max(expected, size / 2);
  }
}

function goalWithin(capacity: number): Goal {
  return { target: capacity * afterCompaction, limit: capacity * nearlyFull };
}
