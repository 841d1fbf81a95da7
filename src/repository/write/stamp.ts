import { instantOf } from '../../fhir/instant.js';
import { stringifyJson } from '../../fhir/json.js';
import type { Resource } from '../../fhir/resource.js';

/**
 * A resource as it is stored. The server's members come first, so that the store finds the time to
 * overwrite at `stampOffset`.
 */
export function stamp(
  resource: Resource,
  id: string,
  version: number,
  time: number,
): { stamped: Resource; text: string; stampOffset: number } {
  const { resourceType } = resource;
  const versionId = String(version);
  const lastUpdated = instantOf(time);
  const meta = Object.assign({ versionId, lastUpdated }, resource.meta);
  meta.versionId = versionId;
  meta.lastUpdated = lastUpdated;
  const stamped: Resource = Object.assign({ resourceType, id, meta }, resource);
  stamped.id = id;
  stamped.meta = meta;
  const stampOffset = HEAD_LENGTH + resourceType.length + id.length + versionId.length;
  return { stamped, text: stringifyJson(stamped), stampOffset };
}

const HEAD_LENGTH = '{"resourceType":"","id":"","meta":{"versionId":"","lastUpdated":"'.length;
