import type { FastifyRequest } from 'fastify';
import { Invalid } from '../fhir/outcome.js';

const HOST = /^([\w.-]+|\[[\da-f:.]+\])(:\d{1,5})?$/i;
const PREFIX = /^(\/[\w.~-]+)*\/?$/;

/**
 * The FHIR base as the client reached it, or undefined if its headers make no URL. Fastify reads
 * X-Forwarded-Proto and X-Forwarded-Host only when it is told to trust the proxy.
 */
export function baseUrlOf(request: FastifyRequest, mount: string): string | undefined {
  const { protocol, headers } = request;
  let host = request.host || `127.0.0.1:${request.socket.localPort}`;
  let prefix = '';
  if (request.ips) {
    const port = headers['x-forwarded-port'];
    const usual = protocol === 'https' ? '443' : '80';
    if (port && port !== usual && !/:\d+$/.test(host)) host += `:${port}`;
    prefix = String(headers['x-forwarded-prefix'] ?? '');
    if (!PREFIX.test(prefix) || (protocol !== 'http' && protocol !== 'https')) return undefined;
    prefix = prefix.replace(/\/$/, '');
  }
  return HOST.test(host) ? `${protocol}://${host}${prefix}${mount}` : undefined;
}

export function requireBaseUrl(request: FastifyRequest, mount: string): string {
  const baseUrl = baseUrlOf(request, mount);
  if (!baseUrl) throw new Invalid('The Host or X-Forwarded-* headers do not make a URL');
  return baseUrl;
}
