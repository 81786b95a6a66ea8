/**
 * The code that runs in the sandbox around the user's. It is given the one function that reaches
 * the host, and returns those that the host may call.
 */
export const guest = `(send) => {
  const { stringify, parse } = JSON;
  const waiting = new Map();
  const fallenBack = Object.freeze({});
  let calls = 0;
  let forbidden;
  const invoke = (ref, args = {}) => new Promise((resolve, reject) => {
    const json = stringify({ ref, args });
    waiting.set(++calls, { resolve, reject });
    send(calls, json);
  });
  const messageOf = (error) => {
    const hasTellingName = error instanceof Error && !error.code && error.name !== 'Error';
    return hasTellingName ? error.name + ': ' + error.message : String(error?.message ?? error);
  };
  const describe = (error) => ({
    message: messageOf(error),
    code: error?.code,
    // With no memory left for an error, QuickJS throws null.
    outOfMemory: error === null ? 'perhaps' : /^(out of memory|string too long)/.test(error?.message),
  });
  // The use is remembered, since the code may catch the error.
  const forbid = (what) => () => {
    forbidden = what;
    throw new Error(what + ' cannot be used here');
  };
  return {
    // Takes away the clock, randomness, and the ways to keep something from one run for the next.
    makeRepeatable() {
      const clock = forbid('the clock');
      Math.random = forbid('randomness');
      Date.now = clock;
      Date.prototype.constructor = Date = new Proxy(Date, {
        apply: clock,
        construct(real, args, target) {
          return args.length > 0 ? Reflect.construct(real, args, target) : clock();
        },
      });
      for (const name of Object.getOwnPropertyNames(globalThis)) {
        Object.freeze(globalThis[name]);
        if (globalThis[name]?.prototype) Object.preventExtensions(globalThis[name].prototype);
      }
    },
    start(create, input) {
      const { args, inputs } = parse(input);
      forbidden = undefined;
      const ctx = { args, inputs, manager: { invoke, fallback: () => fallenBack } };
      new Promise((resolve) => resolve(create()))
        .then((run) => run(ctx, args))
        .then((value) => (value === fallenBack ? { fellBack: true } : { value }))
        .then((outcome) => {
          if (!forbidden) return stringify(outcome);
          return stringify({ error: { message: forbidden + ' cannot be used here' } });
        })
        .catch((error) => stringify({ error: describe(error) }))
        .then((json) => send(0, json));
    },
    answer(id, json) {
      const { value, error } = parse(json);
      const { resolve, reject } = waiting.get(id);
      waiting.delete(id);
      if (error) reject(Object.assign(new Error(error.message), { code: error.code }));
      else resolve(value);
    },
  };
}`;
