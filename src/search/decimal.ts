/*
 * Exact decimals, and an ASCII form of them that sorts as they do:
 *
 *     negative  N <exponent, inverted> <digits, inverted> ~
 *     zero      O
 *     positive  P <exponent> <digits without trailing zeros>
 */

/** `units` times ten to the power of `scale`. Trailing zeros in `units` are precision. */
export interface Decimal {
  readonly units: bigint;
  readonly scale: number;
}

export const BELOW_ALL = 'A';
export const ABOVE_ALL = 'Z';

const NUMBER = /^([+-]?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;

/** Two base-36 digits hold exponents up to this, far past what a double can. */
const MAX_EXPONENT = 647;

export function parseDecimal(text: string): Decimal | undefined {
  const [, sign, whole, fraction = '', exponent = 0] = NUMBER.exec(text) ?? [];
  if (!whole || text.length > 200 || Math.abs(Number(exponent)) > 400) return undefined;
  return { units: BigInt(sign + whole + fraction), scale: Number(exponent) - fraction.length };
}

export function encodeDecimal({ units, scale }: Decimal): string {
  return encodeNumber(`${units}e${scale}`);
}

/** Encodes a number as JSON writes it; '' for anything else. */
export function encodeNumber(text: string): string {
  const match = NUMBER.exec(text);
  if (!match) return '';
  const whole = match[2] as string;
  const all = whole + (match[3] ?? '');
  let start = 0;
  let end = all.length;
  while (all[start] === '0') start++;
  if (start === end) return 'O';
  while (all[end - 1] === '0') end--;
  const digits = all.slice(start, end);
  const exponent = whole.length - start + Number(match[4] ?? 0);
  if (match[1] !== '-') return `P${encodeExponent(exponent)}${digits}`;
  return `N${encodeExponent(-exponent)}${digits.replace(/\d/g, (d) => String(9 - Number(d)))}~`;
}

function encodeExponent(exponent: number): string {
  const bounded = Math.max(-MAX_EXPONENT, Math.min(MAX_EXPONENT, exponent));
  return (bounded + MAX_EXPONENT).toString(36).padStart(2, '0');
}

/** Sorts after an encoded number and before every greater one. */
export function justAbove(encoded: string): string {
  return `${encoded}!`;
}
