/** The public API. What is exported here is kept working in every later release. */
export { type LoadJob, type LoadOptions, startLoad } from './bulk/load/job.js';
export type { LoadCounts, LoadProblem, LoadStatus } from './bulk/load/status.js';
export { createRepository, type RepositoryOptions } from './create-repository.js';
export * from './hooks/api.js';
export { type FhirPluginOptions, fhirPlugin } from './http/plugin.js';
export type { Log } from './log.js';
export type { FhirRequest, FhirResponse, Repository } from './repository/messages.js';
