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
  async function takeTurn(question: Question): Promise<string | undefined> {
    let answer = question.settled?.();
    if (answer === undefined && !question.signal.aborted) answer = await askNow(question);
    question.onAnswer?.(answer);
    return answer;
  }

  let queue: Promise<unknown> = Promise.resolve();
  return (question) => {
    const turn = queue.then(() => takeTurn(question));
    queue = turn.catch(() => {});
    return untilAborted(turn, question.signal);
  };
}

/**
 * A choice by its text, its number, or a start that no other has. `[Y] Yes` also goes by either of
 * its parts.
 */
export function choose(typed: string, choices: string[]): string | undefined {
  const lowerCase = typed.toLowerCase();
  const completions = choices.filter((choice) => choice.toLowerCase().startsWith(lowerCase));
  const byText = completions.find((choice) => choice.length === typed.length);
  const byPart = choices.find((choice) => keyAndLabelOf(choice.toLowerCase()).includes(lowerCase));
  const byNumber = /^\d+$/.test(typed) ? choices[Number(typed) - 1] : undefined;
  const byStart = typed && completions.length === 1 ? completions[0] : undefined;
  return byText ?? byPart ?? byNumber ?? byStart;
}

function keyAndLabelOf(choice: string): string[] {
  return /^\[(\w)\] +(.+)$/.exec(choice)?.slice(1) ?? [];
}
