// The questions that `model-check` puts to a model.

import { toText } from 'agent-apps';
import { type Data, own } from '#core/data';
import { shorten } from '#core/text';

/**
 * Calls `agent` with no tools but those given. `cacheRead` is how many tokens came from the
 * provider's cache.
 */
export type Ask = (args: Data) => Promise<{ answer: unknown; cacheRead: number }>;

export interface Trial {
  name: string;
  run(ask: Ask): Promise<{ passed: boolean; detail: string }>;
  /** What to do if it fails. */
  advice: string;
}

/** A green square of 64 by 64 pixels, as a PNG. Some providers refuse a smaller picture. */
const greenSquare =
  'iVBORw0KGgoAAAANSUhEUgAAAEAAAABACAIAAAAlC+aJAAAATElEQVR42u3PQQkAAAgAsesfxZRG8C0MVmA1/SYgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgICAgcFk2DaCX2X5IcQAAAABJRU5ErkJggg==';

/**
 * About 5,000 tokens, since no provider caches a short prompt, and the most demanding needs 4,096.
 */
const longText = Array.from(
  { length: 500 },
  (_, index) => `Shelf ${index + 1} of the archive holds old maps.`,
).join('\n');

function quote(answer: unknown): string {
  return `It answered "${shorten(toText(answer), 60)}".`;
}

/** The first must pass for the others to be tried. */
export const trials: Trial[] = [
  {
    name: 'text',
    advice:
      'Check model.id, model.base-url and the key. `agent-apps doctor` shows which model is used.',
    async run(ask) {
      const { answer } = await ask({ prompt: 'Reply with the word OK.' });
      return { passed: toText(answer).trim() !== '', detail: quote(answer) };
    },
  },
  {
    name: 'tools',
    advice:
      'Prompts that list no tools will still run. For the others, choose a model that is trained to call tools.',
    async run(ask) {
      const code = String(1000 + Math.floor(Math.random() * 9000));
      let isCalled = false;
      const getCode = {
        name: 'get_code',
        description: 'Get the code of a door',
        params: { type: 'object', properties: { door: { type: 'string' } } },
        run() {
          isCalled = true;
          return code;
        },
      };
      const prompt = 'Call get_code for the door "north", and reply with the code that it gives.';
      const { answer } = await ask({ prompt, functions: [getCode] });
      const passed = toText(answer).includes(code);
      if (passed) return { passed, detail: 'It called a tool and used the result.' };
      return {
        passed,
        detail: `It did not ${isCalled ? "use the tool's result" : 'call the tool'}. ${quote(answer)}`,
      };
    },
  },
  {
    name: 'returns',
    advice:
      'Skills with `returns` need a model that follows a schema. Try a larger one, or a lower model.temperature.',
    async run(ask) {
      const returns = {
        type: 'object',
        properties: { sum: { type: 'integer' } },
        required: ['sum'],
      };
      const { answer } = await ask({ prompt: 'Give the sum of 2 and 3.', returns });
      return {
        passed: true,
        detail: `It gave data that fits the schema: a sum of ${own(answer, 'sum')}.`,
      };
    },
  },
  {
    name: 'images',
    advice:
      'Choose a model with vision for skills that look at pictures. This one is told that it cannot see them.',
    async run(ask) {
      const attachments = [{ name: 'square.png', mimeType: 'image/png', data: greenSquare }];
      const { answer } = await ask({
        prompt: 'What colour is this picture? Reply with one word.',
        attachments,
      });
      return {
        passed: /green/i.test(toText(answer)),
        detail: `It was shown a green square. ${quote(answer)}`,
      };
    },
  },
  {
    name: 'cache',
    advice:
      'Long runs may be charged in full for each turn. Check that model.cache is not false, and that a gateway passes ' +
      'on cache marks and counts. A local server may cache without saying so.',
    async run(ask) {
      const args = { system: longText, prompt: 'Reply with the word OK.' };
      await ask(args);
      const { cacheRead } = await ask(args);
      return {
        passed: cacheRead > 0,
        detail: `A repeated request read ${cacheRead} tokens from the cache.`,
      };
    },
  },
];
