/** Turns a record into items: the parts of it that load or fail on their own. */
import type { BundleEntryRequest } from 'fhir/r4.js';
import { isResourceType } from '../../fhir/definitions.js';
import { parseJson } from '../../fhir/json.js';
import { FhirError, Invalid, quote } from '../../fhir/outcome.js';
import { isObject, isResource, type Resource, requireId } from '../../fhir/resource.js';
import { decodeText } from '../../fhir/text.js';
import { parseXml } from '../../fhir/xml/read.js';
import { entryLines } from './entry-lines.js';
import type { Parcel, RawRecord } from './parcels.js';
import { LARGEST_RECORD } from './split.js';
import { type LoadProblem, UNKNOWN_TYPE } from './status.js';

/** One resource to store, or one request of a batch or transaction. */
export interface Step {
  /** Its place in its bundle, if it came in one. */
  readonly entry: number | undefined;
  readonly type: string;
  readonly resource: Resource | undefined;
  fullUrl: string | undefined;
  request: BundleEntryRequest | undefined;
  /** `Type/id`, if the step does no more than store its resource there. */
  key?: string;
  /** The resource is there already, so nothing is sent. */
  stands?: boolean;
  /** False if the resource surely has no conditional reference. */
  hasQuery?: boolean;
  fault?: string;
}

export interface Unpacked {
  /** `plain` is for resources that came with no request. */
  readonly kind: 'plain' | 'batch' | 'transaction';
  readonly steps: readonly Step[];
  /** The bundle that the steps came in. */
  readonly bundle?: Resource;
  readonly repeat: number;
  /** False if the record surely has no conditional reference. */
  readonly hasQuery: boolean;
  problem(message: string, step?: Step): LoadProblem;
}

/** Members that mark Synthea's run metadata, a Bulk Data manifest and a Bulk Data client's log. */
const COMPANIONS = ['runID', 'transactionTime', 'exportId'];
const CDA = /<(\w+:)?ClinicalDocument[\s>]/;
const AT_LINE = / at line (\d+),/;

/** Undefined for what tools write beside their FHIR output. */
export function unpack(parcel: Parcel, record: RawRecord, depth: number): Unpacked | undefined {
  const { file, form } = parcel;
  const { repeat } = record;
  let { line } = record;
  let text = '';
  let lines: number[] | undefined;
  const problem = (message: string, step?: Step): LoadProblem => {
    if (step?.entry === undefined) return { file, line, message };
    lines ??= entryLines(text, form === 'xml');
    return { file, line: line + (lines[step.entry] ?? 0), entry: step.entry, message };
  };
  try {
    text = textOf(record);
    if (form === 'xml' && isCda(text)) return undefined;
    const value = form === 'xml' ? parseXml(text, depth) : parseJson(text, depth);
    if (isCompanion(value)) return undefined;
    return { ...stepsOf(value, form === 'lines'), repeat, hasQuery: text.includes('?'), problem };
  } catch (error) {
    if (!(error instanceof FhirError)) throw error;
    // The parser counts lines from the start of the record.
    line += Number(AT_LINE.exec(error.message)?.[1] ?? 1) - 1;
    const step = { ...stepOf(undefined), fault: error.message.replace(AT_LINE, ' at') };
    return { kind: 'plain', steps: [step], repeat, hasQuery: false, problem };
  }
}

function textOf({ bytes }: RawRecord): string {
  if (bytes) return decodeText(bytes);
  throw new Invalid(
    `The record is larger than ${LARGEST_RECORD / 2 ** 20} MiB; save its resources as NDJSON`,
  );
}

function isCda(text: string): boolean {
  const head = text.slice(0, 2048);
  return CDA.test(head) && head.includes('urn:hl7-org:v3');
}

function isCompanion(value: unknown): boolean {
  return isObject(value) && !('resourceType' in value) && COMPANIONS.some((name) => name in value);
}

function stepsOf(value: unknown, isLine: boolean): Pick<Unpacked, 'kind' | 'steps' | 'bundle'> {
  const bundle = isResource(value) && value.resourceType === 'Bundle' ? value : undefined;
  // A line with a version is a stored Bundle in an export, which must come back as it was.
  const type = isLine && bundle?.meta?.versionId ? undefined : bundle?.type;
  const kind = type === 'batch' || type === 'transaction' ? type : 'plain';
  if (!bundle || (kind === 'plain' && type !== 'collection' && type !== 'searchset')) {
    return { kind, steps: [stepOf(value)] };
  }
  const { entry: entries = [] } = bundle;
  if (!Array.isArray(entries)) throw new Invalid('Bundle.entry must be an array');
  const steps = entries.flatMap((entry: unknown, index): Step | [] => {
    const { resource, request, fullUrl, search } = isObject(entry) ? entry : ({} as Resource);
    if (kind === 'plain' && isObject(search) && search.mode === 'outcome') return [];
    const step = kind === 'plain' ? stepOf(resource, index) : requestStep(resource, request, index);
    if (typeof fullUrl === 'string') step.fullUrl = fullUrl;
    return step;
  });
  return { kind, steps, bundle };
}

function stepOf(value: unknown, entry?: number): Step {
  const resource = isResource(value) && isResourceType(value.resourceType) ? value : undefined;
  const type = resource?.resourceType ?? UNKNOWN_TYPE;
  const step: Step = { entry, type, resource, fullUrl: undefined, request: undefined };
  if (!resource) {
    step.fault = isResource(value)
      ? `${quote(value.resourceType)} is not a FHIR R4 resource type`
      : 'Expected a resource: a JSON object with a "resourceType"';
  } else if (resource.id !== undefined) {
    try {
      requireId(resource.id);
    } catch (error) {
      step.fault = `${type}.id: ${(error as Error).message}`;
    }
  }
  return step;
}

function requestStep(value: unknown, request: unknown, entry: number): Step {
  const step = stepOf(value, entry);
  if (!isObject(request) || typeof request.method !== 'string' || typeof request.url !== 'string') {
    return { ...step, fault: 'The entry has no request; give request.method and request.url' };
  }
  const named = /^\/?(\w*)/.exec(request.url)?.[1] ?? '';
  return {
    ...step,
    type: isResourceType(named) ? named : step.type,
    request: request as unknown as BundleEntryRequest,
    // The id is the server's to judge here, and a request need have no resource.
    fault: value === undefined || step.resource ? undefined : step.fault,
  };
}
