import { describe, expect, it } from 'vitest';
import { parseJson } from '#dist/fhir/json.js';
import { resources, stored } from './fixture.js';

/** Each row is a query and the ids that it finds. */
function finds(type, data, rows, options?) {
  const { search } = stored(resources(type, data));
  it.each(rows)('%s', async (query, ids) => {
    expect(await search(`${type}?${query}`, options)).toBe(ids);
  });
}

describe('dates', () => {
  finds(
    'Observation',
    {
      year: { effectiveDateTime: '2020' },
      day: { effectiveDateTime: '2020-03-14' },
      noon: { effectiveDateTime: '2020-03-14T12:00:00Z' },
      east: { effectiveDateTime: '2020-03-15T01:30:00+02:00' },
      milli: { effectiveInstant: '2020-03-14T12:00:00.250Z' },
      open: { effectivePeriod: { start: '2020-03-01' } },
      until: { effectivePeriod: { end: '2019-06-01' } },
      timing: { effectiveTiming: { event: ['2021-02-01', '2021-01-05'] } },
      old: { effectiveDateTime: '0099-12-31' },
      none: {},
    },
    [
      ['date=2020', 'day east milli noon year'],
      ['date=2020-03', 'day east milli noon'],
      ['date=2020-03-14', 'day east milli noon'],
      ['date=2020-03-15', ''],
      ['date=2020-03-14T12:00', 'milli noon'],
      ['date=2020-03-14T12:00:00.25Z', 'milli'],
      ['date=2020-03-14T23:30:00Z', 'east'],
      ['date=2020-03-14T14:00:00+02:00', 'milli noon'],
      ['date=2020-03-14T14:00:00 02:00', 'milli noon'],
      ['date=0099', 'old'],
      ['date=2021', 'timing'],
      ['date=2021-01', ''],
      ['date=ne2020', 'old open timing until'],
      ['date=gt2020-03-14', 'open timing year'],
      ['date=gt9998', 'open'],
      ['date=ge2020-03-14', 'day east milli noon open timing year'],
      ['date=lt2020-03-14', 'old open until year'],
      ['date=le2020-03-14', 'day east milli noon old open until year'],
      ['date=sa2020-03-14T12:00:00Z', 'east timing'],
      ['date=eb2020', 'old until'],
      ['date=ap2021-01-20&date=sa2020', 'timing'],
      ['date=ge2020-03-14T11:00Z&date=lt2020-03-14T13:00Z', 'day milli noon open year'],
      ['date=0099,2021', 'old timing'],
      ['date:missing=true', 'none'],
      ['_sort=date', 'until old year open day noon milli east timing none'],
      ['_sort=-date', 'timing east milli noon day open year old until none'],
      ['_id=day&_lastUpdated=gt2020&_lastUpdated=ne2020&_lastUpdated=le9000', 'day'],
      ['_lastUpdated=lt2020', ''],
    ],
  );
});

describe('dates in another time zone', () => {
  finds(
    'Observation',
    {
      day: { effectiveDateTime: '2020-03-14' },
      evening: { effectiveDateTime: '2020-03-15T02:00:00Z' },
      eve: { effectiveDateTime: '2020-03-14T02:00:00Z' },
      mixed: { effectivePeriod: { start: '2020-03-14', end: '2020-03-14T20:00:00Z' } },
    },
    [
      ['date=2020-03-14', 'day evening mixed'],
      ['date=2020-03-14T22:00', 'evening'],
      ['date=lt2020-03-14T04:00:00Z', 'eve'],
      ['date=lt2020-03-14T04:00:01Z', 'day eve mixed'],
      ['date=gt2020-03-15T03:59:58Z', 'day'],
      ['date=gt2020-03-15T03:59:59Z', ''],
    ],
    { timezone: 'America/New_York' },
  );
});

describe('two bounds on a date that repeats', () => {
  const location = ['2001', '2009'].map((start) => ({ period: { start, end: start } }));
  finds('Encounter', { both: { location } }, [
    ['location-period=gt2005&location-period=lt2006', 'both'],
  ]);
});

describe('tokens', () => {
  const MR = { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/v2-0203', code: 'MR' }] };
  finds(
    'Patient',
    {
      a: { identifier: [{ system: 'urn:s', value: 'c', type: MR }], gender: 'male', active: true },
      b: {
        identifier: [
          { system: 'urn:t', value: 'c' },
          { value: 'x', type: MR },
        ],
      },
      c: { identifier: [{ value: 'c', type: { text: 'Médical record' } }], gender: 'female' },
      d: { identifier: [{ system: 'urn:s', value: 'é' }], deceasedDateTime: '2020' },
      e: { identifier: [{ system: 'a|b,c', value: '$1\\,' }], deceasedBoolean: false },
      f: {
        meta: { tag: [{ system: 'urn:s', code: 't', display: 'Test data' }] },
        telecom: [{ system: 'phone', value: '555' }],
        communication: [{ language: { text: 'Welsh' } }],
        _gender: { extension: [{ url: 'urn:absent', valueCode: 'unknown' }] },
      },
    },
    [
      ['identifier=c', 'a b c'],
      ['identifier=urn:s|c', 'a'],
      ['identifier=|c', 'c'],
      ['identifier=urn:s|', 'a d'],
      ['identifier=e', ''],
      ['identifier=C', ''],
      ['identifier=é', 'd'],
      ['identifier=urn:s|c,urn:t|c', 'a b'],
      ['identifier=c&identifier=x', 'b'],
      ['identifier=a\\|b\\,c|\\$1\\\\\\,', 'e'],
      ['identifier=\\$1\\\\\\,,x', 'b e'],
      ['identifier:not=c', 'd e f'],
      ['identifier:not=c,é', 'e f'],
      ['identifier:text=medical', 'c'],
      [`identifier:of-type=${MR.coding[0].system}|MR|c`, 'a'],
      ['gender=http://hl7.org/fhir/administrative-gender|male', 'a'],
      ['gender=http://hl7.org/fhir/administrative-gender|', 'a c'],
      ['gender=urn:other|male', ''],
      ['gender:not=male', 'b c d e f'],
      ['gender:missing=true', 'b d e f'],
      ['active=true', 'a'],
      ['deceased=true', 'd'],
      ['deceased=false', 'a b c e f'],
      ['phone=555', 'f'],
      ['email=555', ''],
      ['_tag=urn:s|t', 'f'],
      ['_tag:text=TEST', 'f'],
      ['language:text=wel', 'f'],
      ['language:missing=false', 'f'],
      ['_id=a,c,no/id', 'a c'],
      ['_id:not=a,c', 'b d e f'],
      ['_id:missing=true', ''],
      ['_sort=-gender,-_id', 'a c f e d b'],
    ],
  );
});

describe('strings', () => {
  finds(
    'Patient',
    {
      a: { name: [{ family: 'Müller', given: [null, 'Zoë'], prefix: ['Dr'], suffix: ['PhD'] }] },
      b: { name: [{ family: 'muller' }, { text: 'Smith, Robert' }] },
      c: { name: [{ family: 'Οδυσσέας', given: ['Ёлка', 'Strauß', 'Łukasz', '한국', 'किम'] }] },
      d: { address: [{ line: ['1 High St'], district: 'Kent', country: 'UK', use: 'home' }] },
      e: { name: [{ family: `${'x'.repeat(3000)}a`, given: ['Ashcraft'] }] },
    },
    [
      ['name=MULL', 'a b'],
      ['name=müll', 'a b'],
      ['name=ller', ''],
      ['name:contains=ÜLLE', 'a b'],
      ['name:exact=Müller', 'a'],
      ['name:exact=Mu\u0308ller', 'a'],
      ['name:exact=muller', 'b'],
      ['name:exact=Muller', ''],
      ['name=zoe&name=dr&name=phd', 'a'],
      ['name=smith\\, r', 'b'],
      ['name=ΟΔΥΣ&name=οδυσσεασ&name=елк&name=STRAUSS&name=luk&name=한', 'c'],
      ['name=하,कम', ''],
      ['address=1 high&address=kent&address=uk', 'd'],
      ['address=home', ''],
      ['name:missing=true', 'd'],
      ['phonetic=rupert smyth', 'b'],
      ['phonetic=Miller', 'a b'],
      ['phonetic=Aslap', ''],
      ['phonetic=Asrab,Azcrop', 'e'],
      ['_sort=family', 'a b e c d'],
    ].concat([[`family=${'x'.repeat(3000)}b,mül`, 'a b']]),
  );
});

describe('numbers', () => {
  const risk = (probabilityDecimal) => ({ prediction: [{ probabilityDecimal }] });
  finds(
    'RiskAssessment',
    {
      a: risk(99.5),
      b: risk(100),
      c: risk(100.004),
      d: risk(100.5),
      e: risk(-2),
      f: parseJson('{"prediction":[{"probabilityDecimal":1.00000000000000000245}]}'),
      r: { prediction: [{ probabilityRange: { low: { value: 10 }, high: { value: 20 } } }] },
      z: {},
    },
    [
      ['probability=100', 'a b c'],
      ['probability=100.00', 'b c'],
      ['probability=100.000', 'b'],
      ['probability=1e2', 'a b c d'],
      ['probability=1.00e 2', 'a b c'],
      ['probability=-2', 'e'],
      ['probability=1.00000000000000000245', 'f'],
      ['probability=ne100', 'd e f r'],
      ['probability=gt100', 'c d'],
      ['probability=ge100', 'b c d'],
      ['probability=lt10', 'e f'],
      ['probability=le10', 'e f r'],
      ['probability=gt20', 'a b c d'],
      ['probability=ge20', 'a b c d r'],
      ['probability=sa15', 'a b c d'],
      ['probability=eb20', 'e f'],
      ['probability=eb21', 'e f r'],
      ['probability=ap91', 'a b c'],
      ['probability=ap22', 'r'],
      ['probability:missing=true', 'z'],
      ['_sort=-probability', 'd c b a r f e z'],
    ],
  );
});

describe('quantities', () => {
  const system = 'http://unitsofmeasure.org';
  finds(
    'Observation',
    {
      coded: { valueQuantity: { value: 5.4, system, code: 'mg', unit: 'milligram' } },
      text: { valueQuantity: { value: 5.44, unit: 'mg' } },
      grams: { valueQuantity: { value: 0.0054, system, code: 'g' } },
      under: { valueQuantity: { value: 3, comparator: '<', unit: 'mg' } },
      over: { valueQuantity: { value: 60, comparator: '>' } },
      wave: { valueSampledData: { origin: { value: 100 }, factor: 0.1, data: '1 E 3 -2' } },
    },
    [
      ['value-quantity=5.4', 'coded text'],
      ['value-quantity=5.40', 'coded'],
      [`value-quantity=5.4|${system}|mg`, 'coded'],
      [`value-quantity=lt6|${system}|`, 'coded grams'],
      ['value-quantity=5.4||mg', 'coded text'],
      ['value-quantity=5.4||milligram', 'coded'],
      [`value-quantity=5.4|${system}|milligram`, ''],
      ['value-quantity=3', ''],
      ['value-quantity=lt1||mg', 'under'],
      ['value-quantity=ge3||mg', 'coded text'],
      ['value-quantity=eb3', 'grams under'],
      ['value-quantity=sa60', 'over wave'],
      ['value-quantity=gt100.3', 'over'],
      ['value-quantity=100', 'wave'],
    ],
  );
  finds('Invoice', { a: { totalNet: { value: 40, currency: 'EUR' } } }, [
    ['totalnet=40|urn:iso:std:iso:4217|EUR', 'a'],
    ['totalnet=40||USD', ''],
  ]);
});

describe('composites', () => {
  const part = (code, value) => ({
    code: { coding: [{ system: 'http://loinc.org', code }] },
    valueQuantity: { value, code: 'mm[Hg]' },
  });
  finds(
    'Observation',
    {
      a: { component: [part('sys', 150), part('dia', 80)] },
      b: { component: [part('sys', 190), part('dia', 135)] },
      c: part('dia', 140),
      d: { code: { coding: [{ code: 'a$b' }] }, valueDateTime: '2020-05-05' },
    },
    [
      ['component-code-value-quantity=dia$gt130', 'b'],
      ['component-code-value-quantity=http://loinc.org|sys$gt130||mm[Hg]', 'a b'],
      ['component-code-value-quantity=dia$80,sys$190', 'a b'],
      ['combo-code-value-quantity=dia$gt130', 'b c'],
      ['code-value-quantity=dia$gt130', 'c'],
      ['code-value-date=a\\$b$2020', 'd'],
      ['component-code-value-quantity:missing=true', 'c d'],
      ['code-value-quantity:missing=false', 'c'],
    ],
  );
  const relatesTo = [
    { code: 'replaces', target: { reference: 'DocumentReference/x' } },
    { code: 'signs', target: { reference: 'DocumentReference/y' } },
  ];
  finds('DocumentReference', { a: { relatesTo } }, [
    ['relationship=DocumentReference/x$replaces', 'a'],
    ['relationship=DocumentReference/x$signs', ''],
  ]);
  const referenceSeq = { chromosome: { coding: [{ code: '1' }] } };
  finds('MolecularSequence', { a: { referenceSeq, variant: [{ start: 5, end: 9 }] } }, [
    ['chromosome-variant-coordinate=1$gt4$lt10', 'a'],
    ['chromosome-variant-coordinate=2$gt4$lt10', ''],
  ]);
});

describe('URIs', () => {
  finds(
    'ValueSet',
    {
      root: { url: 'http://a.example/fhir/' },
      one: { url: 'http://a.example/fhir/ValueSet/1', meta: { profile: ['urn:p|2.0'] } },
      ten: { url: 'http://a.example/fhir/ValueSet/10', meta: { profile: ['urn:p'] } },
    },
    [
      ['url=http://a.example/fhir/ValueSet/1', 'one'],
      ['url=http://A.example/fhir/ValueSet/1', ''],
      ['url:below=http://a.example/fhir/ValueSet/', 'one ten'],
      ['url:above=http://a.example/fhir/ValueSet/10/_history/5', 'root ten'],
      ['_profile=urn:p', 'one ten'],
      ['_profile=urn:p|2.0', 'one'],
      ['_profile:missing=true', 'root'],
    ],
  );
});
