/** `fhirhook/testing`. What is exported here is kept working in every later release. */
export type { Actor } from '../dev/actor.js';
export {
  createTestRepository,
  type TestClient,
  type TestRepository,
  type TestRepositoryOptions,
  type TestResponse,
} from './test-repository.js';
