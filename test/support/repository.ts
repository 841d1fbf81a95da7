import { createRepository } from 'fhirhook';
import { clientOf } from './client.js';
import { atEnd, folder, modules } from './files.js';
import { storeOf } from './store.js';

/**
 * A real repository on a new store, closed when the test file ends. `sources` holds hook modules
 * by file name; other options go to `createRepository`. `logs` gathers what it logs.
 */
export async function openTestRepository({ sources, ...options }: any = {}) {
  const logs = [];
  const at = (level) => (fields, message) => logs.push({ level, message, ...fields });
  const log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
  const data = options.data ?? folder();
  const hooks = [...(options.hooks ?? []), ...(sources ? [modules(sources)] : [])];
  const repository = await createRepository({ log, ...storeOf(data), ...options, hooks });
  atEnd(repository.close);
  const client = clientOf(async (method, path, body, headers) => {
    const response = await repository.dispatch({ method, path, body, headers });
    const text = Buffer.from(response.bytes ?? []).toString();
    return { status: response.status, headers: response.headers, json: response.json, text };
  });
  return { ...client, repository, close: repository.close, data, logs };
}
