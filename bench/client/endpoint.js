import { Connection } from './connection.js';

/** A FHIR base. Every server gets the same headers, and none is offered compression. */
export class Endpoint {
  #url;
  #headers;

  /**
   * @param {string} base
   * @param {string[]} [headers] Whole lines, such as `Authorization: Bearer ...`.
   */
  constructor(base, headers = []) {
    this.#url = new URL(base);
    this.#headers = [`Host: ${this.#url.host}`, 'Accept: application/fhir+json', ...headers];
  }

  connect() {
    return new Connection(this.#url);
  }

  /**
   * The bytes of a request.
   * @param {string} method
   * @param {string} path Relative to the base, or a link that the server gave.
   * @param {object | Buffer} [content]
   */
  request(method, path, content) {
    const lines = [`${method} ${this.#target(path)} HTTP/1.1`, ...this.#headers];
    if (!content) return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`);
    const body = Buffer.isBuffer(content) ? content : Buffer.from(JSON.stringify(content));
    lines.push(
      'Content-Type: application/fhir+json',
      `Content-Length: ${body.length}`,
      // A bundle, posted to the base, is answered with locations; a single write with its resource.
      `Prefer: return=${path ? 'representation' : 'minimal'}`,
    );
    return Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`), body]);
  }

  /** One request outside any measurement, which must succeed. */
  async call(method, path, content) {
    const connection = this.connect();
    try {
      const { status, head, body } = await connection.send(this.request(method, path, content));
      const text = body.toString();
      if (status < 300) return { head, text, json: JSON.parse(text) };
      throw new Error(`${method} ${path} was answered with ${status}: ${text.slice(0, 500)}`);
    } finally {
      connection.close();
    }
  }

  /** Each page of a search, with the link that it came from. */
  async *pages(search) {
    for (let link = search; link; ) {
      const { json: page } = await this.call('GET', link);
      yield { link, page };
      link = page.link?.find(({ relation }) => relation === 'next')?.url;
    }
  }

  #target(path) {
    if (/^https?:/.test(path)) return path.replace(/^https?:\/\/[^/]+/, '');
    const base = this.#url.pathname.replace(/\/$/, '');
    return path ? `${base}/${path}` : base || '/';
  }
}
