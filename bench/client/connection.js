// A keep-alive HTTP/1.1 connection that does as little as it can, because the load generator
// shares its cores with the server: requests are ready-made bytes, and answers share one buffer.
import net from 'node:net';
import tls from 'node:tls';

const SILENCE_LIMIT_MS = 300_000;
const CRLF = Buffer.from('\r\n');
const END_OF_HEAD = Buffer.from('\r\n\r\n');
const incoming = Buffer.allocUnsafe(256 * 1024);

/**
 * @typedef {object} Answer
 * @property {number} status
 * @property {string} head
 * @property {Buffer} body Overwritten by the connection's next answer.
 */

export class Connection {
  #url;
  #socket;
  #waiting;
  #buffer = Buffer.allocUnsafe(64 * 1024);
  #filled = 0;
  /** How far the answer has been read. Undefined until its head is whole. */
  #reading;

  /** @param {URL} url */
  constructor(url) {
    this.#url = url;
  }

  /**
   * @param {Buffer} request
   * @returns {Promise<Answer>}
   */
  send(request) {
    this.#socket ??= this.#open();
    this.#filled = 0;
    this.#reading = undefined;
    this.#socket.write(request);
    return new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject };
    });
  }

  close() {
    this.#socket?.destroy();
    this.#socket = undefined;
  }

  #open() {
    const secure = this.#url.protocol === 'https:';
    const host = this.#url.hostname.replace(/^\[|\]$/g, '');
    const socket = (secure ? tls : net).connect({
      host,
      port: Number(this.#url.port) || (secure ? 443 : 80),
      servername: net.isIP(host) ? undefined : host,
      onread: { buffer: incoming, callback: (size) => this.#receive(size) },
    });
    const fail = (error) => {
      if (this.#socket !== socket) return;
      this.close();
      this.#waiting?.reject(error);
    };
    return socket
      .setNoDelay()
      .setTimeout(SILENCE_LIMIT_MS, () => fail(new Error('The server has stopped answering')))
      .on('error', fail)
      .on('end', () => fail(new Error('The server closed the connection without an answer')));
  }

  #receive(size) {
    if (this.#filled + size > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(2 * (this.#filled + size));
      this.#buffer.copy(larger, 0, 0, this.#filled);
      this.#buffer = larger;
    }
    this.#filled += incoming.copy(this.#buffer, this.#filled, 0, size);
    const bytes = this.#buffer.subarray(0, this.#filled);
    this.#reading ??= readHead(bytes);
    const reading = this.#reading;
    if (!reading || !(reading.chunked ? joinChunks(bytes, reading) : bytes.length >= reading.end)) {
      return;
    }
    const { head, start, end } = reading;
    if (/\nconnection: *close/i.test(head)) this.close();
    this.#waiting.resolve({ status: +head.slice(9, 12), head, body: bytes.subarray(start, end) });
  }
}

function readHead(bytes) {
  const size = bytes.indexOf(END_OF_HEAD);
  if (size < 0) return undefined;
  const head = bytes.latin1Slice(0, size);
  const start = size + END_OF_HEAD.length;
  const length = /\ncontent-length: *(\d+)/i.exec(head)?.[1];
  const chunked = !length && /\ntransfer-encoding: *chunked/i.test(head);
  return { head, chunked, start, end: start + Number(length ?? 0), next: start };
}

/** Moves each whole chunk down to the end of the body so far. True once the last has come. */
function joinChunks(bytes, reading) {
  for (;;) {
    const lineEnd = bytes.indexOf(CRLF, reading.next);
    if (lineEnd < 0) return false;
    const size = Number.parseInt(bytes.latin1Slice(reading.next, lineEnd), 16);
    if (!(size > 0)) return bytes.includes(END_OF_HEAD, lineEnd);
    const from = lineEnd + CRLF.length;
    if (bytes.length < from + size + CRLF.length) return false;
    bytes.copyWithin(reading.end, from, from + size);
    reading.end += size;
    reading.next = from + size + CRLF.length;
  }
}
