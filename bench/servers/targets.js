// The servers that can be measured.
import { Endpoint } from '../client/endpoint.js';
import { openLmdb, openOnPostgres } from './fhirhook.js';
import { openHapi } from './hapi.js';

/**
 * @typedef {object} Target A store in a folder, and the means to serve it.
 * @property {(how?: { first?: string, hooks?: string }) => Promise<import('./process.js').Server>} start
 * @property {(files: string) => Promise<unknown>} [load] Loads a folder without HTTP.
 * @property {() => number | Promise<number>} [settle] Runs after an import; gives the bytes on disk.
 * @property {number} [databasePid]
 * @property {() => Promise<unknown>} [close]
 */

/** `warmup` is the seconds before each measurement: a JVM compiles for much longer than V8. */
export const TARGETS = {
  lmdb: { open: openLmdb, warmup: 2 },
  postgres: { open: openOnPostgres, warmup: 2 },
  hapi: { open: openHapi, warmup: 15 },
  url: { open: openUrl, warmup: 15 },
};

function openUrl(_folder, { url, header }) {
  return { start: async () => ({ endpoint: new Endpoint(url, header), stop: async () => {} }) };
}
