/** The console shows patient data and acts as anyone, so it answers only its own page, locally. */
import { timingSafeEqual } from 'node:crypto';
import type { FastifyRequest } from 'fastify';
import { Forbidden } from '../../fhir/outcome.js';

const LOCAL_ADDRESS = /^(::1|(::ffff:)?127(\.\d+){3})$/;
const LOCAL_HOST = /^(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/i;
const PROXY_HEADER = /^(forwarded|via|x-real-ip|x-forwarded-.*)$/;

export const SECURITY_HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; " +
    "require-trusted-types-for 'script'; trusted-types 'none'",
  'cache-control': 'no-store',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

/** A name that merely resolves to this machine may be another site's. */
export function requireLocal({ headers, socket }: FastifyRequest): void {
  if (!LOCAL_ADDRESS.test(socket.remoteAddress ?? '') || !LOCAL_HOST.test(headers.host ?? '')) {
    throw new Forbidden('The console answers only at localhost, 127.0.0.1 or [::1]');
  }
  if (Object.keys(headers).some((name) => PROXY_HEADER.test(name))) {
    throw new Forbidden('The console does not answer through a proxy');
  }
}

/** The key also keeps out this machine's other users, and a proxy that does not declare itself. */
export function requireOwnPage({ headers }: FastifyRequest, key: string): void {
  const { origin, host, 'sec-fetch-site': site = 'same-origin' } = headers;
  if (site !== 'same-origin' || (origin !== undefined && origin !== `http://${host}`)) {
    throw new Forbidden('The console does not answer other sites');
  }
  const [given, wanted] = [Buffer.from(String(headers['x-console-key'])), Buffer.from(key)];
  if (given.length !== wanted.length || !timingSafeEqual(given, wanted)) {
    throw new Forbidden('Open the console by the link that the server printed when it started');
  }
}
