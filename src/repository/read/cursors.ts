import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { Invalid } from '../../fhir/outcome.js';
import type { GlobalKey, Store } from '../../store/store.js';

const SECRET: GlobalKey = ['system', 'secret', 'cursor'];
const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG_BYTES = 16;

/**
 * Seals the position that a paging link carries, since it can hold a sort value that a hook masks.
 * The key is in the store, so a link works after a restart and on any server of that store.
 */
export class Cursors {
  readonly #key: Buffer;

  private constructor(key: Buffer) {
    this.#key = key;
  }

  static async open(store: Store): Promise<Cursors> {
    for (;;) {
      const key = await store.getGlobal(SECRET);
      if (key) return new Cursors(Buffer.from(key, 'base64'));
      const value = randomBytes(32).toString('base64');
      await store.commit({ writes: [], globals: [{ kind: 'set', key: SECRET, value }] }, [
        { kind: 'global', key: SECRET, value: undefined },
      ]);
    }
  }

  /** `listing` names what is being paged; the cursor opens for that listing alone. */
  seal(listing: string, position: unknown): string {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv(CIPHER, this.#key, iv).setAAD(Buffer.from(listing));
    const sealed = [cipher.update(JSON.stringify(position), 'utf8'), cipher.final()];
    return Buffer.concat([iv, cipher.getAuthTag(), ...sealed]).toString('base64url');
  }

  unseal<T>(listing: string, cursor: string): T {
    try {
      const bytes = Buffer.from(cursor, 'base64url');
      const decipher = createDecipheriv(CIPHER, this.#key, bytes.subarray(0, IV_BYTES), {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(Buffer.from(listing));
      decipher.setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
      const plain = [decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)), decipher.final()];
      return JSON.parse(Buffer.concat(plain).toString()) as T;
    } catch {
      throw new Invalid('_cursor does not belong to this request; follow a "next" link as given');
    }
  }
}
