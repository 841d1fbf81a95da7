import { onTestFinished } from 'vitest';
import { describeGlobals } from './contract-globals.js';
import { describeAgainstModel } from './contract-model.js';
import { describeSearch } from './contract-search.js';
import { describeWrites } from './contract-writes.js';

/** What every Store must do. `open` gives an empty one, which may be closed more than once. */
export function describeStoreContract(open: () => Promise<any>) {
  async function fresh() {
    const store = await open();
    onTestFinished(() => store.close());
    return store;
  }
  describeWrites(fresh);
  describeSearch(fresh);
  describeGlobals(fresh);
  describeAgainstModel(open);
}
