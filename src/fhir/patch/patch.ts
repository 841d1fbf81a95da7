import { cloneJson } from '../json.js';
import { FhirError, Invalid } from '../outcome.js';
import { isResource, type Resource } from '../resource.js';
import { Draft, type Operation } from './draft.js';
import { parseFhirPathOperation } from './fhirpath-patch.js';
import { parseJsonOperation } from './json-patch.js';

export interface Patch {
  /** Whether the result, or the failure, can depend on stored values and so reveal them. */
  readonly readsValues: boolean;
  /** Returns a patched copy, yet to be validated, or throws 422. It can be called again. */
  apply(resource: Resource): Resource;
}

/** Reads a JSON Patch (an array) or a FHIRPath Patch (a Parameters resource), or throws Invalid. */
export function parsePatch(body: unknown, maxDepth = 128): Patch {
  const operations = parseOperations(body);
  return {
    readsValues: operations.some(({ readsValues }) => readsValues),
    apply(resource) {
      const draft = new Draft(cloneJson(resource), maxDepth);
      for (const [index, operation] of operations.entries()) {
        inOperation(index, () => operation.apply(draft));
      }
      const patched = draft.finish();
      if (!isResource(patched) || patched.resourceType !== resource.resourceType) {
        throw new FhirError(422, 'A patch may not change or remove resourceType');
      }
      return patched;
    },
  };
}

function parseOperations(body: unknown): Operation[] {
  if (Array.isArray(body)) return parseEach(body, parseJsonOperation);
  if (!isResource(body) || body.resourceType !== 'Parameters') {
    throw new Invalid('A patch is an array (JSON Patch) or a Parameters resource (FHIRPath Patch)');
  }
  const { parameter = [] } = body;
  if (!Array.isArray(parameter)) throw new Invalid('Parameters.parameter must be an array');
  return parseEach(parameter, parseFhirPathOperation);
}

function parseEach(items: readonly unknown[], parse: (item: unknown) => Operation): Operation[] {
  return items.map((item, index) => inOperation(index, () => parse(item)));
}

/** Names the operation in whatever error it gives. */
function inOperation<T>(index: number, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof FhirError)) throw error;
    const message = `Patch operation ${index + 1}: ${error.message}`;
    const options = { code: error.issues[0]?.code };
    throw error instanceof Invalid
      ? new Invalid(message, options)
      : new FhirError(error.status, message, options);
  }
}
