// Another process on a store, which makes the calls that its parent sends it.
import { openLmdbStore } from '#dist/store/lmdb/lmdb-store.js';

const store = await openLmdbStore(process.argv[2]);
process.on('message', async ({ call, method, parameters }) => {
  try {
    process.send({ call, result: await store[method](...parameters) });
  } catch ({ status, message }) {
    process.send({ call, error: { status, message } });
  }
});
process.send('ready');
