import { formatDuration } from '../core/duration.js';
import { shorten } from '../core/text.js';
import { toText } from '../core/to-text.js';
import { runChain } from './chain.js';
import type { Call } from './context.js';

const maxLoggedLength = 2000;

/** Runs a call's chain, and logs its start, its steps and its end, for `-vv` and above. */
export async function runLogged(call: Call): Promise<unknown> {
  const { logger } = call.host;
  const { name, source } = call.entry;

  function logData(label: string, value: unknown): void {
    if (!logger.shows('data')) return;
    const text = logger.secrets.maskText(toText(logger.secrets.maskData(value)));
    logger.log('data', name, `${label} ${shorten(text, maxLoggedLength)}`);
  }

  const started = performance.now();
  logger.log('debug', name, `called by ${call.requester.kind}, from ${source}`);
  logData('arguments', logger.secrets.maskArgs(name, call.args));
  call.observe((step, run) => {
    logger.log('trace', name, `step ${step.name}`);
    return run();
  });
  const result = await runChain(call, 0);
  logData('result', result);
  logger.log('debug', name, `done in ${formatDuration(performance.now() - started)}`);
  return result;
}
