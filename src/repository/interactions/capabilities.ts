/** The CapabilityStatement, made from the search parameters, facades and operations that are there. */
import { securityOf } from '../../auth/smart-configuration.js';
import { compartmentParameters, resourceTypes } from '../../fhir/definitions.js';
import { notSupported, quote } from '../../fhir/outcome.js';
import { project } from '../../fhir/projection.js';
import type { JsonObject, Resource } from '../../fhir/resource.js';
import type { Interaction } from '../../hooks/reach.js';
import { VERSION } from '../../version.js';
import type { Call, Finish } from '../call.js';
import { isFacade, supports } from '../facade.js';
import { projectionOf } from '../read/listing.js';
import { Reply } from '../reply.js';
import { single } from '../request/query-string.js';

const TYPE_INTERACTIONS: readonly Interaction[] = [
  'read',
  'vread',
  'update',
  'patch',
  'delete',
  'history-instance',
  'history-type',
  'create',
  'search-type',
];
const SYSTEM_INTERACTIONS = ['transaction', 'batch', 'search-system', 'history-system'];

const STARTED = new Date().toISOString();

export async function capabilities(call: Call): Promise<Finish> {
  const mode = single(call.parameters, 'mode') ?? 'full';
  if (mode !== 'full' && mode !== 'normative') {
    throw notSupported(`The capabilities mode ${quote(mode)} is not supported`);
  }
  await call.engine.catalog.refresh();
  const { authenticator } = call.engine;
  let json = statement(
    call,
    authenticator && (await securityOf(authenticator, call.exchange.baseUrl)),
  );
  if (call.has('onCapabilityStatement')) json = await call.session.capabilityStatement(call, json);
  const projection = projectionOf(call.parameters);
  if (projection) json = project(json, projection);
  const reply = Reply.composed({ status: 200, headers: {}, json });
  return async () => reply;
}

function statement(call: Call, security: JsonObject | undefined): Resource {
  const referrers = referrersOf(call);
  const compartments = resourceTypes().filter((type) => compartmentParameters(type));
  return {
    resourceType: 'CapabilityStatement',
    name: 'Fhirhook',
    status: 'active',
    date: STARTED,
    kind: 'instance',
    software: { name: 'fhirhook', version: VERSION },
    implementation: { description: 'A FHIR R4 repository', url: call.exchange.baseUrl },
    fhirVersion: '4.0.1',
    format: ['application/fhir+json', 'json', 'application/fhir+xml', 'xml'],
    patchFormat: ['application/json-patch+json', 'application/fhir+json', 'application/fhir+xml'],
    rest: [
      withoutEmptyLists({
        mode: 'server',
        ...(security && { security }),
        resource: resourceTypes().map((type) => resource(call, type, referrers.get(type) ?? [])),
        interaction: SYSTEM_INTERACTIONS.map((code) => ({ code })),
        operation: call.exchange.operations.listed(call, undefined),
        compartment: compartments.map(
          (type) =>
            `http://hl7.org/fhir/CompartmentDefinition/${type[0]?.toLowerCase()}${type.slice(1)}`,
        ),
      }),
    ],
  };
}

function resource(call: Call, type: string, referrers: readonly string[]): JsonObject {
  const can = (interaction: Interaction): boolean => supports(call, type, interaction);
  const stored = !isFacade(call, type);
  const searchable = can('search-type');
  const parameters = searchable ? [...call.engine.catalog.current.parameters(type).values()] : [];
  return withoutEmptyLists({
    type,
    profile: `http://hl7.org/fhir/StructureDefinition/${type}`,
    interaction: TYPE_INTERACTIONS.filter(can).map((code) => ({ code })),
    versioning: stored ? 'versioned-update' : 'no-version',
    readHistory: stored,
    updateCreate: stored,
    conditionalCreate: searchable && can('create'),
    conditionalRead: stored ? 'full-support' : 'not-supported',
    conditionalUpdate: searchable && can('update'),
    conditionalDelete: searchable && can('delete') ? 'single' : 'not-supported',
    referencePolicy: ['literal', 'logical'],
    searchInclude: parameters
      .filter((parameter) => parameter.type === 'reference')
      .map(({ code }) => `${type}:${code}`),
    searchRevInclude: searchable ? referrers : [],
    searchParam: parameters.map(({ code, url, type }) => ({ name: code, definition: url, type })),
    operation: call.exchange.operations.listed(call, type),
  });
}

/** The `_revinclude` values of each type. */
function referrersOf(call: Call): Map<string, string[]> {
  const referrers = new Map<string, string[]>(resourceTypes().map((type) => [type, []]));
  for (const type of resourceTypes()) {
    if (!supports(call, type, 'search-type')) continue;
    for (const { code, targets } of call.engine.catalog.current.parameters(type).values()) {
      for (const target of targets) referrers.get(target)?.push(`${type}:${code}`);
    }
  }
  return referrers;
}

/** FHIR's JSON has no empty arrays. */
function withoutEmptyLists(element: JsonObject): JsonObject {
  return Object.fromEntries(
    Object.entries(element).filter(([, value]) => !Array.isArray(value) || value.length > 0),
  );
}
