/**
 * A cost in dollars. One that is not known is a question mark, so that it is not taken for none.
 */
export function formatCost(cost: number | null): string {
  if (cost === null) return '?';
  const decimals = cost < 1 ? 4 : 2;
  return `$${cost.toFixed(decimals)}`;
}
