/**
 * The code that runs in the sandbox around the user's. It is given the one function that reaches the host, and returns
 * the two that the host may call: to start, and to answer a call.
 */
export const guest = `(send) => {
  const { stringify, parse } = JSON;
  const waiting = new Map();
  let calls = 0;
  const invoke = (ref, args = {}) => new Promise((resolve, reject) => {
    const json = stringify({ ref, args });
    waiting.set(++calls, { resolve, reject });
    send(calls, json);
  });
  const describe = (error) => ({
    message: error instanceof Error && !error.code && error.name !== 'Error' ? error.name + ': ' + error.message : String(error?.message ?? error),
    code: error?.code,
    outOfMemory: error === null || /^(out of memory|string too long)/.test(error?.message),
  });
  return {
    start(module, args) {
      Promise.resolve(module)
        .then(({ default: run }) => {
          const given = parse(args);
          return run({ args: given, manager: { invoke } }, given);
        })
        .then((value) => stringify({ value }))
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
