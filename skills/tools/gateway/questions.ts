import { untilAborted } from '#core/signals';

export interface Question {
  prompt: string;
  choices?: string[];
  /** Only the owner may answer it. */
  forOwner?: boolean;
  signal: AbortSignal;
  /** Asked when its turn comes, since an earlier answer may have settled it. */
  settled?: () => string | undefined;
  /** Told of the answer before the next question's turn comes. */
  onAnswer?: (answer: string | undefined) => void;
}

type Ask = (question: Question) => Promise<string | undefined>;

/** Has parallel calls ask one at a time. */
export function inTurn(askNow: Ask): Ask {
  let queue: Promise<unknown> = Promise.resolve();
  return (question) => {
    const answer = queue.then(async () => {
      const given =
        question.settled?.() ?? (question.signal.aborted ? undefined : await askNow(question));
      question.onAnswer?.(given);
      return given;
    });
    queue = answer.catch(() => {});
    return untilAborted(answer, question.signal);
  };
}

/**
 * A choice by its text, its number, or a start that no other has. `[Y] Yes` also goes by either of
 * its parts.
 */
export function choose(typed: string, choices: string[]): string | undefined {
  const starting = choices.filter((choice) => choice.toLowerCase().startsWith(typed.toLowerCase()));
  const exact = starting.find((choice) => choice.length === typed.length);
  const numbered = /^\d+$/.test(typed) ? choices[Number(typed) - 1] : undefined;
  const keyed = choices.find((choice) =>
    /^\[(\w)\] +(.+)$/.exec(choice.toLowerCase())?.slice(1).includes(typed.toLowerCase()),
  );
  return exact ?? keyed ?? numbered ?? (typed && starting.length === 1 ? starting[0] : undefined);
}
