/**
 * Gives each new resource an id that the next run will give it too, and turns its create into an
 * update of that id. This is why neither a rerun nor a retry can make a duplicate.
 */
import { hash } from 'node:crypto';
import { stringifyJson } from '../../fhir/json.js';
import { rewriteLinks } from '../../fhir/links.js';
import { FhirError } from '../../fhir/outcome.js';
import { isId, type Resource } from '../../fhir/resource.js';
import { Placeholders } from '../../repository/bundles/placeholders.js';
import { formatQuery } from '../../repository/request/query-string.js';
import { criteriaOf } from '../../repository/search/conditional.js';
import type { Lookups } from './lookups.js';
import type { Step, Unpacked } from './unpack.js';

/** `guarded`: the target takes a conditional update that brings its own id. */
export async function settleIds(
  record: Unpacked,
  lookups: Lookups,
  guarded: boolean,
): Promise<void> {
  const steps = record.steps.filter((step) => !step.fault);
  deriveIds(record, steps.filter(isCreate));
  const placeholders = new Placeholders();
  const created = new Map<string, string>();
  let allKnown = true;
  // A condition may cite another entry, so conditions come last.
  for (const step of [...steps.filter((at) => !conditionOf(at)), ...steps.filter(conditionOf)]) {
    try {
      const target = conditionOf(step)
        ? await settleCondition(step, { placeholders, created, lookups, guarded })
        : settle(step);
      if (step.fullUrl && target) placeholders.add(step.fullUrl, target, step.resource);
      else if (step.fullUrl) allKnown = false;
    } catch (error) {
      if (!(error instanceof FhirError)) throw error;
      step.fault = error.message;
    }
  }
  for (const step of steps) {
    if (step.resource) step.hasQuery = placeholders.fill(step.resource, step.fullUrl);
    if (step.request) step.request.url = placeholders.fillQuery(step.request.url);
    if (allKnown) step.fullUrl = undefined;
  }
}

function isCreate({ request, resource, type }: Step): boolean {
  if (!request) return true;
  const isToType = request.url.replace(/^(https?:\/\/.*)?\/|\/$/g, '') === type;
  return request.method === 'POST' && resource?.resourceType === type && isToType;
}

function conditionOf(step: Step): string | undefined {
  const condition = step.request?.ifNoneExist;
  return typeof condition === 'string' && isCreate(step) ? condition : undefined;
}

/** Gives `Type/id` if that is where the step's resource will be. */
function settle(step: Step): string | undefined {
  const { request, resource, type } = step;
  const key = `${type}/${resource?.id}`;
  if (isCreate(step)) step.request = { method: 'PUT', url: key };
  else if (request?.method !== 'PUT' || request.url !== key) return undefined;
  else if (request.ifMatch || request.ifNoneMatch) return key;
  step.key = key;
  return key;
}

interface Conditions {
  readonly placeholders: Placeholders;
  /** What the earlier entries of this bundle create, by their conditions. */
  readonly created: Map<string, string>;
  readonly lookups: Lookups;
  readonly guarded: boolean;
}

async function settleCondition(step: Step, conditions: Conditions): Promise<string | undefined> {
  const { placeholders, created, lookups, guarded } = conditions;
  const criteria = criteriaOf(placeholders.fillQuery(conditionOf(step) as string), step.type);
  const url = `${step.type}?${formatQuery(criteria)}`;
  const found = created.get(url) ?? (await lookups.search(url));
  if (found instanceof FhirError) throw found;
  if (found) {
    step.stands = true;
    return found;
  }
  const key = settle(step) as string;
  created.set(url, key);
  // The condition is checked again as it commits, in case another client was quicker.
  if (guarded) step.request = { method: 'PUT', url };
  return key;
}

/**
 * A resource that stands alone is known by its content, so mending its neighbour leaves its id as
 * it was. One that is tied to other entries is known by the whole bundle: two bundles from one
 * template can hold equal entries that are about different patients.
 */
function deriveIds({ kind, steps, bundle, repeat }: Unpacked, creates: readonly Step[]): void {
  const nameless = creates.filter(({ resource }) => !isId(resource?.id));
  if (nameless.length === 0) return;
  const tied = kind === 'transaction' ? new Set(steps) : tiedSteps(steps);
  const whole = tied.size > 0 ? hash('sha256', stringifyJson(bundle)) : '';
  const seen = new Map<string, number>();
  for (const step of nameless) {
    const content = tied.has(step) ? whole : hash('sha256', stringifyJson(step.resource));
    const before = seen.get(content) ?? 0;
    seen.set(content, before + 1);
    (step.resource as Resource).id = uuidOf(`${content} ${before} ${repeat}`);
  }
}

function tiedSteps(steps: readonly Step[]): Set<Step> {
  const tied = new Set<Step>();
  const byUrl = new Map(steps.flatMap((step) => (step.fullUrl ? [[step.fullUrl, step]] : [])));
  for (const step of byUrl.size > 0 ? steps : []) {
    if (!step.resource) continue;
    rewriteLinks(step.resource, (link) => {
      const other = byUrl.get(link);
      if (other) tied.add(step).add(other);
      return undefined;
    });
  }
  return tied;
}

/** A version 8 UUID. */
function uuidOf(seed: string): string {
  return hash('sha256', seed).replace(/^(.{8})(.{4})(.{3})(.{3})(.{12}).*/, '$1-$2-8$3-a$4-$5');
}
