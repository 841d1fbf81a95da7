/* Array parameters in PostgreSQL's binary form, which needs no escaping here and no parsing there. */

const HEADER_LENGTH = 20;
const NULL_LENGTH = -1;
const OID = { bytea: 17, bigint: 20, text: 25 };

function allocate(oid: number, count: number, dataLength: number): Buffer {
  const buffer = Buffer.allocUnsafe(HEADER_LENGTH + 4 * count + dataLength);
  // Dimensions, whether there may be nulls, the element type, the length, the first subscript.
  for (const [i, word] of [1, 1, oid, count, 1].entries()) buffer.writeInt32BE(word, 4 * i);
  return buffer;
}

/** Of whole numbers that are not negative. */
export function bigintArray(numbers: readonly number[]): Buffer {
  const buffer = allocate(OID.bigint, numbers.length, 8 * numbers.length);
  let at = HEADER_LENGTH;
  for (const number of numbers) {
    at = buffer.writeInt32BE(8, at);
    at = buffer.writeUInt32BE(Math.floor(number / 2 ** 32), at);
    at = buffer.writeUInt32BE(number >>> 0, at);
  }
  return buffer;
}

type Item = string | Buffer | undefined;

export const textArray = (items: readonly Item[]): Buffer => arrayOf(OID.text, items);
export const byteaArray = (items: readonly Buffer[]): Buffer => arrayOf(OID.bytea, items);

function arrayOf(oid: number, items: readonly Item[]): Buffer {
  let dataLength = 0;
  for (const item of items) if (item !== undefined) dataLength += Buffer.byteLength(item);
  const buffer = allocate(oid, items.length, dataLength);
  let at = HEADER_LENGTH;
  for (const item of items) {
    let length = NULL_LENGTH;
    if (typeof item === 'string') length = buffer.write(item, at + 4);
    else if (item) length = item.copy(buffer, at + 4);
    at = buffer.writeInt32BE(length, at) + Math.max(length, 0);
  }
  return buffer;
}
