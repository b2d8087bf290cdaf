/**
 * Whether a number is a whole multiple of a step, judged by the decimals that JSON writes for both.
 * What a client's own binary arithmetic adds, as in `0.1 + 0.2`, is forgiven.
 */
export function isMultipleOf(value: number, step: number): boolean {
  if (!Number.isFinite(value)) return false;
  if (divides(step, value)) return true;
  if (Number.isInteger(value)) return false;
  const nearest = Math.round(value / step) * step;
  // A few roundings move a number by a few units of its last digit, and a subtraction by those of a larger number.
  const noise = Math.max(4 * Number.EPSILON * Math.abs(value), 1e-9 * step);
  return Math.abs(value - nearest) <= Math.min(noise, 1e-3 * step);
}

function divides(step: number, value: number): boolean {
  const [a, b] = [decimalOf(value), decimalOf(step)];
  const unit = Math.min(a.exponent, b.exponent);
  return (a.digits * 10n ** BigInt(a.exponent - unit)) % (b.digits * 10n ** BigInt(b.exponent - unit)) === 0n;
}

/** A number as `digits` times ten to the power of `exponent`. */
function decimalOf(value: number): { digits: bigint; exponent: number } {
  const [mantissa, power] = value.toExponential().split('e');
  const [whole, fraction = ''] = mantissa.split('.');
  return { digits: BigInt(whole + fraction), exponent: Number(power) - fraction.length };
}
