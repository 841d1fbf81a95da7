import { describe, expect, it } from 'vitest';
import { inCompartment } from '#dist/search/compartment.js';
import { includeSearches } from '#dist/search/includes.js';
import { referredIds, refersTo } from '#dist/search/joins.js';
import { parseCriteria } from '#dist/search/parse.js';
import { parseResults } from '#dist/search/results.js';
import { BASE, OPTIONS, request, resources, stored } from './fixture.js';

const to = (reference) => ({ reference });
const FORM = 'http://forms.example/Questionnaire/phq';
const ALL = [
  ...resources('Organization', { top: { name: 'Acme' }, ward: { partOf: to('Organization/top') } }),
  ...resources('Patient', {
    p: {
      name: [{ family: 'Ash' }],
      birthDate: '1970',
      managingOrganization: to('Organization/ward'),
    },
    q: { name: [{ family: 'Birch' }], link: [{ other: to('Patient/p') }] },
    r: {},
  }),
  ...resources('Location', { p: { name: 'Ashford' } }),
  ...resources('Observation', {
    relative: { subject: to('Patient/p'), status: 'final' },
    absolute: { subject: to(`${BASE}/Patient/p`) },
    versioned: { subject: to('Patient/p/_history/2') },
    foreign: { subject: to('http://there.example/Patient/p') },
    place: { subject: to('Location/p'), performer: [to('Patient/q')] },
    dangling: { subject: to('Patient/gone') },
    urn: { subject: to('urn:uuid:1') },
    logical: { subject: { identifier: { system: 'urn:s', value: '7' } } },
    contained: { subject: to('#x') },
    none: {},
  }),
  ...resources('Questionnaire', {
    v1: { url: FORM, version: '1' },
    v2: { url: FORM, version: '2' },
    odd: { url: 'urn:a,b' },
  }),
  ...resources('QuestionnaireResponse', {
    any: { questionnaire: FORM },
    first: { questionnaire: `${FORM}|1` },
    odd: { questionnaire: 'urn:a,b' },
  }),
  ...resources('Bundle', {
    doc: {
      entry: [
        {
          resource: {
            resourceType: 'Composition',
            id: 'c',
            title: 'Note',
            subject: to('Patient/p'),
          },
        },
      ],
    },
    empty: {},
  }),
];
const { search, matching, catalog } = stored(ALL);
const named = (path) => ALL.find(({ resourceType, id }) => `${resourceType}/${id}` === path);

describe('references, chains and _has', () => {
  it.each([
    ['Observation?subject=p', 'absolute place relative versioned'],
    ['Observation?subject=Patient/p', 'absolute relative versioned'],
    ['Observation?subject:Patient=p', 'absolute relative versioned'],
    ['Observation?subject:Patient=Location/p', ''],
    ['Observation?patient=p', 'absolute relative versioned'],
    ['Observation?patient=Location/p', ''],
    [`Observation?subject=${BASE}/Patient/p`, 'absolute relative versioned'],
    ['Observation?subject=http://there.example/Patient/p', 'foreign'],
    ['Observation?subject=Patient/p/_history/2', 'versioned'],
    ['Observation?subject=urn:uuid:1', 'urn'],
    ['Observation?subject:identifier=urn:s|7', 'logical'],
    ['Observation?patient:identifier=7', 'logical'],
    ['Observation?subject:missing=true', 'none'],
    ['Observation?patient:missing=true', 'none place'],
    [`QuestionnaireResponse?questionnaire=${FORM}`, 'any first'],
    [`QuestionnaireResponse?questionnaire=${FORM}|1`, 'first'],
    ['Bundle?composition=Composition/c', 'doc'],
    ['Bundle?composition.title=note', 'doc'],
    ['Bundle?composition.patient.name=ash', 'doc'],
    ['Bundle?composition.status:missing=true', 'doc'],
    ['Bundle?message.event:missing=true', ''],
    ['Observation?subject.name=ash', 'absolute place relative versioned'],
    ['Observation?subject:Location.name=ash', 'place'],
    ['Observation?patient.name=ash', 'absolute relative versioned'],
    ['Observation?patient.name=nobody', ''],
    ['Observation?patient._id=gone', ''],
    ['Observation?subject.birthdate=lt1980', 'absolute relative versioned'],
    ['Observation?patient.gender:not=male&status=final', 'relative'],
    ['Observation?patient.organization.partof.name=acme', 'absolute relative versioned'],
    ['Patient?_has:Observation:patient:status=final', 'p'],
    ['Patient?_has:Observation:subject:_id=foreign,place', ''],
    ['Patient?_has:Observation:performer:subject:Location.name=ash', 'q'],
    ['Organization?_has:Patient:organization:_has:Observation:patient:status=final', 'ward'],
    ['Patient?link:Patient._has:Observation:patient:status=final', 'q'],
  ])('%s', async (url, ids) => {
    expect(await search(url)).toBe(ids);
  });

  function joinOf(url) {
    const { type, parameters } = request(url);
    return parseCriteria(catalog, type, parameters, OPTIONS).where;
  }

  it('lets a caller run the far side of a chain', async () => {
    const join = joinOf('Observation?patient.organization.name:exact=A\\,B,C');
    expect(join.parameter).toEqual(['organization.name:exact', 'A\\,B,C']);
    expect(await matching('Observation', refersTo(join, ['p']))).toBe(
      'absolute relative versioned',
    );
    expect(await matching('Observation', refersTo(join, []))).toBe('');
  });

  it('lets a caller run the far side of _has', () => {
    const join = joinOf('Patient?_has:Observation:subject:status=final');
    const referred = (id) =>
      referredIds(join, 'Patient', catalog.terms(named(`Observation/${id}`)));
    expect(['absolute', 'foreign', 'place'].map(referred)).toEqual([['p'], [], []]);
  });
});

describe('compartments', () => {
  it.each([
    ['p', 'Observation', 'absolute relative versioned'],
    ['q', 'Observation', 'place'],
    ['p', 'Patient', 'p q'],
    ['r', 'Patient', 'r'],
  ])('Patient/%s/%s', async (id, type, ids) => {
    expect(await matching(type, inCompartment(catalog, 'Patient', id, type, [BASE]))).toBe(ids);
  });

  it('has no predicate for a type outside the definition', () => {
    expect(inCompartment(catalog, 'Patient', 'p', 'Organization', [])).toBeUndefined();
    expect(inCompartment(catalog, 'Location', 'p', 'Location', [])).toBeUndefined();
  });
});

describe('includes', () => {
  function searchesFor(query, from) {
    const { parameters } = request(`Patient?${query}`);
    const { includes } = parseResults(catalog, 'Patient', parameters, { maxCount: 1 });
    return includeSearches(catalog, includes, from, [BASE]);
  }

  it.each([
    ['Observation/versioned', '_include=Observation:subject', ['Patient p']],
    ['Observation/absolute', '_include=Observation:patient', ['Patient p']],
    ['Observation/foreign', '_include=Observation:subject', []],
    ['Observation/place', '_include=Observation:patient', []],
    ['Observation/place', '_include=Observation:*:Patient', ['Patient q']],
    ['Observation/place', '_include=*', ['Location p', 'Patient q']],
    ['Observation/place', '_include:iterate=Patient:organization', []],
    ['Bundle/doc', '_include=*', []],
    ['QuestionnaireResponse/any', '_include=*', ['Questionnaire v1 v2']],
    ['QuestionnaireResponse/first', '_include=*', ['Questionnaire v1']],
    ['QuestionnaireResponse/odd', '_include=*', ['Questionnaire odd']],
    ['Location/p', '_revinclude=Observation:subject', ['Observation place']],
    ['Location/p', '_revinclude=Observation:subject:Patient', []],
    ['Organization/ward', '_revinclude=*', ['Patient p']],
    ['Questionnaire/odd', '_revinclude=QuestionnaireResponse:*', ['QuestionnaireResponse odd']],
  ])('%s with %s', async (path, query, expected) => {
    const found = [];
    for (const { type, parameters } of searchesFor(query, [named(path)])) {
      const ids = await matching(type, parseCriteria(catalog, type, parameters, OPTIONS).where);
      if (ids) found.push(`${type} ${ids}`);
    }
    expect(found.sort()).toEqual(expected);
  });

  it('groups many resources into few searches, each of one test', () => {
    const many = Array.from({ length: 1500 }, (_, i) => ({ resourceType: 'Patient', id: `p${i}` }));
    const sizes = searchesFor('_revinclude=Observation:subject', many).map(
      ({ type, parameters }) =>
        parseCriteria(catalog, type, parameters, OPTIONS).where.fields[0].values.length,
    );
    expect(sizes).toEqual([1000, 500]);
  });
});
