// Every route, the hook points that must see it, and data with markers that must not come out.
import { bundleOf, entry } from '../support/client.js';
import { observation, parameters, patient } from '../support/resources.js';

/** Base64 of a marker starts with these, wherever a Binary is shown as a resource. */
export const ANY_MARKER = /HIDDEN|SElEREVO|MASKED/;
export const OTHER_PATIENTS_MARKER = /HIDDEN-other|SElEREVOLW90aGVy/;

const R = { security: [{ code: 'R' }], tag: [{ code: 'HIDDEN-other' }] };
const to = (reference) => ({ reference });
const put = (resource) => entry('PUT', `${resource.resourceType}/${resource.id}`, resource);

const open = patient({
  id: 'open',
  meta: { tag: [{ code: 'MASKED' }] },
  name: [{ family: 'Visible' }],
  telecom: [{ value: 'MASKED' }],
});
const secretive = (id, meta?) =>
  patient({ id, meta, name: [{ family: 'Secret', text: 'HIDDEN-other' }] });
const hidden = { ...secretive('hidden', R), managingOrganization: to('Organization/pulled') };

/** `was` is labelled only in its second version, and `gone` is deleted. */
export const SEED = [
  bundleOf('transaction', [put(secretive('was')), put(secretive('gone', R))]),
  bundleOf('transaction', [put(secretive('was', R)), entry('DELETE', 'Patient/gone')]),
  bundleOf('transaction', [
    put(open),
    put(hidden),
    put({
      resourceType: 'Group',
      id: 'all',
      type: 'person',
      actual: true,
      member: ['open', 'hidden'].map((id) => ({ entity: to(`Patient/${id}`) })),
    }),
    put({ resourceType: 'Organization', id: 'pulled' }),
    put({
      resourceType: 'Binary',
      id: 'hidden',
      meta: R,
      contentType: 'text/plain',
      securityContext: to('Patient/hidden'),
      data: btoa('HIDDEN-other'),
    }),
    put(observation({ id: 'a', subject: to('Patient/open'), valueString: 'Visible' })),
    put(
      observation({
        id: 'b',
        subject: to('Patient/open'),
        valueString: 'HIDDEN-own',
        meta: { security: R.security },
      }),
    ),
    put(observation({ id: 'c', subject: to('Patient/open'), focus: [to('Patient/hidden')] })),
    put(observation({ id: 'of-hidden', subject: to('Patient/hidden') })),
  ]),
];

/** Puts back what a write changed. */
export const RESET = bundleOf('transaction', [
  put(open),
  put(hidden),
  put(patient({ id: 'doomed' })),
  entry('DELETE', 'Patient/fresh'),
  entry('DELETE', 'Patient?identifier=made'),
]);

const GATE = ['consent', 'onAfterRead', 'oauthVerifyResourceId', 'oauthVerifyResourceContent'];
const READ = ['onBeforeRead', ...GATE];
const HIDES = ['onBeforeRead', 'oauthVerifyResourceId', 'consent', 'onError'];
const LOOKUP = ['oauthVerifySearch', 'onBeforeSearch'];
const SEARCH = [...LOOKUP, 'onAfterSearch', ...GATE];
const SYSTEM = 'oauthVerifySystemLevel';
const HISTORY = 'oauthVerifyHistory';
const WRITE = ['onValidateResource', 'oauthVerifyResourceContent', 'consent'];
const CREATE = ['onBeforeCreate', 'onAfterCreate', ...WRITE];
const UPDATE = ['onBeforeUpdate', 'onAfterUpdate', 'oauthVerifyResourceId', ...WRITE];
const DELETE = [
  'onBeforeDelete',
  'onAfterDelete',
  'oauthVerifyDelete',
  'oauthVerifyResourceContent',
];

const activate = [{ op: 'add', path: '/active', value: true }];
const copy = [{ op: 'copy', from: '/telecom/0/value', path: '/name/0/text' }];
const label = parameters({ name: 'meta', valueMeta: { profile: ['urn:p'] } });
const made = { ...open, id: undefined, identifier: [{ value: 'made' }] };
const IDS = 'ids=open,hidden,was';

interface Row {
  request: string;
  hooks: string[];
  status?: number;
  body?: unknown;
  ifNoneExist?: string;
  /** What gives the hidden data away here. A caller who is exempt must see it; by default a marker. */
  tell?: RegExp | null;
  /** Asks about the patient's own record alone, which their token may see whole. */
  own?: boolean;
  /** Starts an export, whose files are what comes out. It cannot be an entry of a bundle. */
  job?: boolean;
}

export const ROWS: Row[] = [
  { request: 'GET metadata?_elements=kind', hooks: ['onCapabilityStatement'], tell: null },

  { request: 'GET Patient/open', hooks: READ },
  { request: 'GET Patient/open?_elements=telecom', hooks: READ },
  { request: 'GET Patient/open?_summary=true', hooks: READ },
  { request: 'HEAD Patient/hidden', hooks: HIDES, status: 404, tell: null },
  { request: 'GET Patient/hidden', hooks: HIDES, status: 404 },
  { request: 'GET Patient/gone', hooks: HIDES, status: 404, tell: /deleted/ },
  { request: 'GET Binary/hidden', hooks: HIDES, status: 404 },
  { request: 'GET Patient/open/_history/1', hooks: [...READ, HISTORY] },
  { request: 'GET Patient/was/_history/1', hooks: HIDES, status: 404 },
  { request: 'GET Patient/gone/_history/1', hooks: HIDES, status: 404 },
  { request: 'GET Binary/hidden/_history/1', hooks: HIDES, status: 404 },

  { request: 'GET Patient/open/_history', hooks: [...READ, HISTORY] },
  { request: 'GET Patient/was/_history', hooks: HIDES, status: 404 },
  {
    request: 'GET Patient/_history?_count=2',
    hooks: [...SEARCH, HISTORY],
    tell: /HIDDEN|MASKED|Patient\/gone/,
  },
  { request: 'GET _history?_count=3', hooks: [...SEARCH, HISTORY, SYSTEM] },

  { request: 'GET Patient', hooks: SEARCH },
  { request: 'GET Observation?_count=1&_sort=value-string', hooks: SEARCH },
  {
    request: 'GET Patient?_summary=count',
    hooks: SEARCH,
    tell: /total(": ?| value=")3/,
  },
  { request: 'GET Patient/_search', hooks: SEARCH },
  { request: 'POST Patient/_search?name=secret,visible', hooks: SEARCH },
  { request: 'GET Observation?_id=c&_include=Observation:focus', hooks: SEARCH },
  { request: 'GET Observation?_id=a&_include=*', hooks: SEARCH },
  { request: 'GET Patient?_id=open&_revinclude=Observation:subject', hooks: SEARCH },
  { request: 'GET Patient?_include=Patient:organization', hooks: SEARCH, tell: /pulled/ },
  {
    request:
      'GET Observation?_id=c&_include=Observation:focus&_include:iterate=Patient:organization',
    hooks: SEARCH,
    tell: /pulled/,
  },
  {
    request: 'GET Observation?focus:Patient.name=secret,visible',
    hooks: SEARCH,
    tell: /Observation\/c/,
  },
  { request: 'GET Observation?subject.name=secret,visible', hooks: SEARCH, tell: /of-hidden/ },
  {
    request: 'GET Organization?_has:Patient:organization:name=secret,visible',
    hooks: SEARCH,
    tell: /pulled/,
  },
  {
    request: 'GET Patient?_has:Observation:subject:_id=b,of-hidden&_elements=id',
    hooks: SEARCH,
    tell: /Patient\/open/,
    own: true,
  },
  { request: 'GET ?_type=Patient,Observation,Binary&_count=2', hooks: [...SEARCH, SYSTEM] },
  { request: 'GET _search?_id=hidden,open', hooks: [...SEARCH, SYSTEM] },
  { request: 'POST _search?_type=Patient&_sort=-_lastUpdated', hooks: [...SEARCH, SYSTEM] },
  { request: 'GET Patient/open/Observation', hooks: SEARCH },
  { request: 'POST Patient/open/Observation/_search', hooks: SEARCH },
  { request: 'GET Patient/open/*?_count=2', hooks: SEARCH },
  { request: 'POST Patient/open/_search?_type=Patient,Observation', hooks: SEARCH },

  { request: 'GET Patient/open/$everything?_count=2', hooks: SEARCH },
  { request: 'POST Patient/hidden/$everything', hooks: ['consent'], status: 404 },
  { request: 'GET Patient/open/$meta', hooks: GATE },
  { request: 'GET Patient/hidden/$meta', hooks: ['consent'], status: 404 },
  { request: 'GET Patient/open/_history/1/$meta', hooks: [...GATE, HISTORY] },
  { request: 'POST Patient/hidden/_history/1/$meta', hooks: ['consent'], status: 404 },
  { request: 'GET Patient/$meta', hooks: SEARCH },
  { request: 'GET $meta', hooks: [...SEARCH, SYSTEM] },
  { request: 'GET Patient/hidden/$validate', hooks: ['consent'], status: 404, tell: /No problems/ },
  { request: 'POST Patient/$validate', body: patient(), hooks: ['onValidateResource'], tell: null },
  { request: `POST $fetch?${IDS}`, hooks: ['operation', SYSTEM, ...GATE] },
  { request: `GET Patient/$fetch?${IDS}`, hooks: ['operation', ...GATE] },
  { request: `GET Patient/open/$fetch?${IDS}`, hooks: ['operation', ...GATE] },
  { request: `GET Patient/hidden/$fetch?${IDS}`, hooks: ['consent'], status: 404 },

  { request: 'GET $export', job: true, hooks: [...LOOKUP, SYSTEM], status: 202 },
  { request: 'POST Patient/$export', job: true, hooks: LOOKUP, status: 202 },
  { request: 'GET Group/all/$export', job: true, hooks: [...LOOKUP, ...GATE], status: 202 },
  { request: 'GET $export-status?job=none', hooks: ['onError'], status: 404, tell: null },
  { request: 'DELETE $export-status?job=none', hooks: ['onError'], status: 404, tell: null },
  {
    request: 'GET $export-file?job=none&type=Patient',
    hooks: ['onError'],
    status: 404,
    tell: null,
  },

  { request: 'POST Patient', body: made, hooks: CREATE, status: 201 },
  {
    request: 'POST Patient',
    body: made,
    ifNoneExist: '_id=none',
    hooks: [...LOOKUP, ...CREATE],
    status: 201,
  },
  {
    request: 'POST Patient',
    body: patient(),
    ifNoneExist: '_id=hidden',
    hooks: [...LOOKUP, 'consent'],
  },
  { request: 'PUT Patient/fresh', body: { ...open, id: 'fresh' }, hooks: CREATE, status: 201 },
  {
    request: 'PUT Patient?identifier=made',
    body: made,
    hooks: [...LOOKUP, ...CREATE],
    status: 201,
  },
  { request: 'PUT Patient/open', body: open, hooks: UPDATE },
  { request: 'PUT Patient/hidden', body: hidden, hooks: UPDATE },
  { request: 'PUT Patient?_id=open', body: open, hooks: [...LOOKUP, ...UPDATE] },
  { request: 'PATCH Patient/open', body: activate, hooks: UPDATE },
  { request: 'PATCH Patient/hidden', body: activate, hooks: UPDATE },
  { request: 'PATCH Patient?_id=hidden', body: activate, hooks: [...LOOKUP, ...UPDATE] },
  {
    request: 'PATCH Patient/open',
    body: copy,
    hooks: ['consent', 'onAfterRead', 'onError'],
    status: 403,
  },
  { request: 'POST Patient/hidden/$meta-add', body: label, hooks: UPDATE },
  { request: 'POST Patient/open/$meta-delete', body: label, hooks: UPDATE },
  { request: 'DELETE Patient/doomed', hooks: DELETE, tell: null },
  { request: 'DELETE Patient?_id=doomed', hooks: [...LOOKUP, ...DELETE], tell: null },
];
