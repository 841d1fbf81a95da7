import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

/** N, r and p: 32 MiB and about a tenth of a second. A hash records its own, so these can rise. */
const COST = [2 ** 15, 8, 3];
const KEY_BYTES = 32;

function derive(password: string, salt: Buffer, cost: readonly number[]): Promise<Buffer> {
  const [N = 0, r = 0, p = 0] = cost;
  return new Promise((resolve, reject) =>
    scrypt(
      password.normalize('NFC'),
      salt,
      KEY_BYTES,
      { N, r, p, maxmem: 256 * N * r },
      (error, key) => (error ? reject(error) : resolve(key)),
    ),
  );
}

/** `scrypt$N$r$p$salt$key`, the last two in base64. */
export async function hashPassword(password: string): Promise<string> {
  const salt = randomBytes(16);
  const key = await derive(password, salt, COST);
  return ['scrypt', ...COST, salt.toString('base64'), key.toString('base64')].join('$');
}

/** With no hash it takes just as long, so that the time does not tell which names exist. */
export async function isPassword(password: string, hash: string | undefined): Promise<boolean> {
  const [, N, r, p, salt = '', key = ''] = hash?.split('$') ?? [];
  const cost = hash ? [N, r, p].map(Number) : COST;
  const derived = await derive(password, Buffer.from(salt, 'base64'), cost);
  return hash !== undefined && timingSafeEqual(derived, Buffer.from(key, 'base64'));
}
