/** Printing a Date costs a read several percent, so the part that seldom changes is remembered. */
const DAY_MS = 86_400_000;
const REMEMBERED_DAYS = 4096;
const TWO_DIGITS = Array.from({ length: 60 }, (_, n) => String(n).padStart(2, '0'));

let lastTime = Number.NaN;
let lastInstant = '';

/** Epoch milliseconds as a FHIR instant. The writes of one commit all have the same one. */
export function instantOf(time: number): string {
  if (time !== lastTime) lastInstant = new Date(time).toISOString();
  lastTime = time;
  return lastInstant;
}

const days = new Map<number, string>();

export function httpDateOf(time: number): string {
  const day = Math.floor(time / DAY_MS);
  let date = days.get(day);
  if (!date) {
    if (days.size === REMEMBERED_DAYS) days.clear();
    date = new Date(time).toUTCString().slice(0, -'00:00:00 GMT'.length);
    days.set(day, date);
  }
  const seconds = Math.floor((time - day * DAY_MS) / 1000);
  const hours = TWO_DIGITS[Math.floor(seconds / 3600)];
  return `${date}${hours}:${TWO_DIGITS[Math.floor(seconds / 60) % 60]}:${TWO_DIGITS[seconds % 60]} GMT`;
}
