import { once } from 'node:events';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';

/** A request with exactly the headers given, whose answer is not decompressed. */
export async function rawRequest(url, { body, ...options }: any = {}) {
  const sent = request(url, options);
  sent.end(body);
  const [response] = await once(sent, 'response');
  const bytes = await buffer(response);
  return { status: response.statusCode, headers: response.headers, bytes, text: bytes.toString() };
}
