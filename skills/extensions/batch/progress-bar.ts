import { formatCost } from '#core/cost';
import { paint, showStatus } from '#kernel/log/output';
import type { Tally } from './batch.js';

export interface Standing extends Tally {
  total: number | undefined;
  cost: number;
}

const frameMs = 200;
const barWidth = 16;

/** Keeps a line of progress on the terminal, until the function that it gives is called. */
export function showProgress(standing: () => Standing): () => void {
  const started = Date.now();
  const timer = setInterval(() => {
    // A line that filled the last column would wrap, and could not be erased.
    const width = (process.stderr.columns || 80) - 1;
    const line = progressLine(standing(), (Date.now() - started) / 1000);
    showStatus(paint(2, 'dim', line.slice(0, width)));
  }, frameMs).unref();
  return () => {
    clearInterval(timer);
    showStatus('');
  };
}

function progressLine({ ok, failed, skipped, total, cost }: Standing, seconds: number): string {
  const done = ok + failed + skipped;
  const rate = (ok + failed) / seconds;
  const parts = [total ? `${barOf(done / total)} ${done}/${total}` : `${done} rows`];
  if (failed > 0) parts.push(`${failed} failed`);
  parts.push(`${rate.toFixed(rate < 10 ? 1 : 0)} rows/s`);
  if (cost > 0) parts.push(formatCost(cost));
  if (total && rate > 0) parts.push(`${clockOf(Math.max(0, total - done) / rate)} left`);
  return parts.join('  ');
}

function barOf(share: number): string {
  return '█'.repeat(Math.floor(Math.min(1, share) * barWidth)).padEnd(barWidth, '░');
}

function clockOf(exactSeconds: number): string {
  const seconds = Math.ceil(exactSeconds);
  const minutes = Math.floor(seconds / 60);
  if (minutes === 0) return `${seconds}s`;
  if (minutes < 60) return `${minutes}m ${seconds % 60}s`;
  return `${Math.floor(minutes / 60)}h ${minutes % 60}m`;
}
