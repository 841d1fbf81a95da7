import { FhirError, Invalid, type Issue, isError } from '../../fhir/outcome.js';
import type { Resource } from '../../fhir/resource.js';
import { validateInvariants } from '../../validation/invariants.js';
import { validateStructure } from '../../validation/structure.js';
import type { Call } from '../call.js';

/** The validation hooks' issues, and then the built-in ones. */
export async function issuesOf(call: Call, resource: Resource, full: boolean): Promise<Issue[]> {
  let builtIn = validateStructure(resource);
  if (full && !builtIn.some(isError)) builtIn = [...builtIn, ...validateInvariants(resource)];
  const { resourceType: type } = resource;
  return withHookIssues(builtIn, async () => [
    ...(call.has('onValidateResource', type)
      ? await call.session.validateResource(call, resource, call.state.inTransaction ?? false)
      : []),
    ...(type === 'Bundle' ? await bundleHookIssues(call, resource) : []),
  ]);
}

/** The issues of a batch or transaction itself. Each entry's resource is validated in its turn. */
export function envelopeIssuesOf(call: Call, bundle: Resource): Promise<Issue[]> {
  const builtIn = validateStructure(bundle, { shallowBundle: true });
  return withHookIssues(builtIn, () => bundleHookIssues(call, bundle));
}

async function bundleHookIssues(call: Call, bundle: Resource): Promise<Issue[]> {
  return call.has('onValidateBundle') ? call.session.validateBundle(call, bundle) : [];
}

async function withHookIssues(builtIn: Issue[], run: () => Promise<Issue[]>): Promise<Issue[]> {
  try {
    return [...(await run()), ...builtIn];
  } catch (error) {
    // A validator may also reject by raising, which counts as one more issue.
    if (error instanceof FhirError && error.status === 400) return [...error.issues, ...builtIn];
    if (isCrash(error) && builtIn.some(isError)) return builtIn;
    throw error;
  }
}

function isCrash(error: unknown): boolean {
  return error instanceof FhirError && error.status === 500;
}

/** Throws 400 if any issue is an error. Otherwise logs the warnings, which pass. */
export function requireValid(call: Call, issues: readonly Issue[]): void {
  const first = issues.find(isError);
  if (first) throw new Invalid(first.details?.text ?? 'The resource is not valid', { issues });
  for (const { severity, code, expression } of issues) {
    // The text is left out of the log, as it may quote the resource.
    if (severity === 'warning') call.exchange.log.warn({ code, expression }, 'Validation warning');
  }
}

/** What to raise when a before-hook failed: a crash on a body that is not valid is the body's fault. */
export function blame(error: unknown, body: unknown): unknown {
  if (!isCrash(error)) return error;
  const issues = validateStructure(body);
  const first = issues.find(isError);
  return first ? new Invalid(first.details?.text ?? '', { issues }) : error;
}
