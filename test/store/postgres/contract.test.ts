import { describe } from 'vitest';
import { openPostgresStore } from '#dist/store/postgres/postgres-store.js';
import { describeStoreContract } from '../contract.js';
import { describeAgainstModel } from '../contract-model.js';
import { newUrl } from './stores.js';

describeStoreContract(() => openPostgresStore(newUrl()));

describe('with the plans for large stores', () => {
  describeAgainstModel(() => openPostgresStore(newUrl(), { bounds: { few: 10, many: 150 } }));
});
