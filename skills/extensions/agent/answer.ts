import { type Fault, type Schema, SkillError, type Validator } from 'agent-apps';
import { type Data, isMap, own, toJson, tryJson } from '#core/data';
import { listFaults } from '#core/faults';
import { type Tool, toolSchema } from './tool.js';

/** The first wrong answer and the second go back to the model. */
const mostRepairs = 2;
export const resultTool = 'submit_result';

/** The result of a run with `returns`, which the model may give through a tool or as JSON text. */
export class Answer {
  accepted: { value: unknown } | undefined;
  /** Set once the model has had all its chances. */
  failure: SkillError | undefined;
  private wrong = 0;
  /** A tool's input is always a map, so any other result goes in its `result`. */
  private readonly wrapped: boolean;

  constructor(
    private readonly schema: Schema,
    private readonly validate: Validator,
  ) {
    this.wrapped = schema.type !== 'object';
  }

  get instructions(): string {
    return `Give your final result by calling ${resultTool}. If you cannot, answer with JSON alone that matches this schema: ${toJson(this.schema)}`;
  }

  get tool(): Tool {
    // References start at the root, so what they point to has to stay there.
    const { $defs, definitions, ...result } = this.schema;
    const params = this.wrapped
      ? { properties: { result }, required: ['result'], $defs, definitions }
      : this.schema;
    return {
      name: resultTool,
      description: 'Give the final result. This ends your work.',
      params: toolSchema(JSON.parse(toJson(params))),
      run: async (input: Data) => {
        const complaint = this.judge(
          this.wrapped && Object.hasOwn(input, 'result') ? [input.result, input] : [input],
        );
        if (complaint) throw new SkillError('INVALID_RESULT', complaint);
        return 'Accepted.';
      },
    };
  }

  /** Takes a text answer. Gives what to tell the model if it is wrong. */
  takeText(text: string): string | undefined {
    const plain = text.trim();
    if (plain === '') return this.refuse([{ path: '', message: 'the answer is empty' }]);
    const fenced = /```(?:json)?[^\S\n]*\n(.*?)```/s.exec(text)?.[1] ?? '';
    const whole = parseEach([text, fenced]);
    const wrappers = this.wrapped ? whole.filter(isMap) : [];
    const unwrapped = wrappers
      .map((value) => own(value, 'result'))
      .filter((value) => value !== undefined);
    // A map within prose is meant as the answer. A list could be a footnote.
    const mapStart = text.search(/\{\s*"/);
    const embedded =
      mapStart < 0 ? [] : parseEach([text.slice(mapStart, text.lastIndexOf('}') + 1)]);
    const lastResorts = this.schema.type === 'string' ? [plain, ...embedded] : [...embedded, plain];
    return this.judge([...whole, ...unwrapped, ...lastResorts]);
  }

  /**
   * Accepts the first reading of an answer that is valid. The faults reported are those of the
   * first reading.
   */
  private judge(readings: unknown[]): string | undefined {
    const index = readings.findIndex((reading) => !this.validate(reading).faults);
    if (index >= 0) {
      this.accepted ??= { value: readings[index] };
      return undefined;
    }
    return this.refuse(this.validate(readings[0]).faults as Fault[]);
  }

  /** Counts a wrong answer, and gives what to tell the model. */
  refuse(faults: Fault[]): string {
    if (++this.wrong > mostRepairs) {
      const message = `The model's answer did not match returns in ${this.wrong} attempts:\n${listFaults(faults)}`;
      this.failure = new SkillError('INVALID_RESULT', message, { details: { faults } });
    }
    return `That result does not match the schema:\n${listFaults(faults)}\nCall ${resultTool} with a corrected one.`;
  }
}

/** The values of those texts that are JSON. */
function parseEach(texts: string[]): unknown[] {
  return texts.map(tryJson).filter((value) => value !== undefined);
}
