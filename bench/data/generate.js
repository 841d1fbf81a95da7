// Bundles shaped like Synthea's: a batch of conditional creates for the providers, then one
// transaction a patient, joined by placeholders and conditional references. Always the same ones.

export const SYNTHEA = 'https://github.com/synthetichealth/synthea';
const PROVIDERS = 20;
const DAY_MS = 86_400_000;
const FAMILIES = ['Abbott', 'Baker', 'Chen', 'Diaz', 'Evans', 'Fofana', 'Gupta', 'Haddad', 'Ito'];
const GIVENS = ['Ada', 'Bruno', 'Carla', 'Dev', 'Elif', 'Femi', 'Greta', 'Hugo', 'Ines', 'Jun'];
const MEASURES = [
  ['vital-signs', '8302-2', 'Body Height', 'cm', 170],
  ['vital-signs', '29463-7', 'Body Weight', 'kg', 75],
  ['vital-signs', '39156-5', 'Body Mass Index', 'kg/m2', 26],
  ['vital-signs', '8867-4', 'Heart rate', '/min', 72],
  ['vital-signs', '9279-1', 'Respiratory rate', '/min', 14],
  ['laboratory', '2339-0', 'Glucose', 'mg/dL', 90],
  ['laboratory', '2093-3', 'Total Cholesterol', 'mg/dL', 180],
  ['laboratory', '718-7', 'Hemoglobin', 'g/dL', 14],
  ['laboratory', '2947-0', 'Sodium', 'mmol/L', 140],
];

export const concept = (system, code, display) => ({
  coding: [{ system, code, display }],
  text: display,
});
const snomed = (code, display) => concept('http://snomed.info/sct', code, display);
const hl7 = (name, code) => concept(`http://terminology.hl7.org/CodeSystem/${name}`, code, code);
const to = ({ id }) => ({ reference: `urn:uuid:${id}` });
const found = ({ resourceType, id }) => ({
  reference: `${resourceType}?identifier=${SYNTHEA}|${id}`,
});

/** @returns {Generator<[name: string, text: string]>} */
export function* generate(patients) {
  const random = new Random(1);
  const providers = Array.from({ length: PROVIDERS }, (_, n) => ({
    organization: random.identified('Organization', { name: `Clinic ${n}` }),
    practitioner: random.identified('Practitioner', { name: [random.name()] }),
  }));
  yield ['0-providers.json', bundle('batch', providers.flatMap(Object.values))];
  for (let n = 0; n < patients; n++) {
    const patient = patientOf(random);
    const visits = Array.from({ length: 10 + random.below(n % 4 === 3 ? 200 : 40) }, () =>
      visitOf(random, patient, random.pick(providers)),
    );
    yield [`${patient.id}.json`, bundle('transaction', [patient, ...visits.flat()])];
  }
}

function bundle(type, resources) {
  const entry = resources.map((resource) => ({
    fullUrl: `urn:uuid:${resource.id}`,
    resource,
    request: {
      method: 'POST',
      url: resource.resourceType,
      ifNoneExist: type === 'batch' ? `identifier=${SYNTHEA}|${resource.id}` : undefined,
    },
  }));
  return JSON.stringify({ resourceType: 'Bundle', type, entry }, null, 2);
}

function patientOf(random) {
  return random.identified('Patient', {
    name: [random.name()],
    telecom: [{ system: 'phone', value: `555-${1000 + random.below(9000)}`, use: 'home' }],
    gender: random.pick(['female', 'male']),
    birthDate: random.time(1930, 2000).slice(0, 10),
    address: [{ line: [`${random.below(999)} Main Street`], city: 'Boston', state: 'MA' }],
  });
}

function visitOf(random, patient, { organization, practitioner }) {
  const time = random.time(2010, 2021);
  const encounter = random.identified('Encounter', {
    status: 'finished',
    class: hl7('v3-ActCode', 'AMB').coding[0],
    type: [snomed('162673000', 'General examination of patient')],
    subject: to(patient),
    participant: [{ individual: found(practitioner) }],
    period: { start: time, end: time },
    serviceProvider: found(organization),
  });
  const context = { subject: to(patient), encounter: to(encounter) };
  const dated = { status: 'final', ...context, effectiveDateTime: time, issued: time };
  const observations = MEASURES.map(([category, code, display, unit, usual]) =>
    random.resource('Observation', {
      category: [hl7('observation-category', category)],
      code: concept('http://loinc.org', code, display),
      ...dated,
      valueQuantity: {
        value: Math.round(usual * (8 + 4 * random.next())) / 10,
        unit,
        system: 'http://unitsofmeasure.org',
        code: unit,
      },
    }),
  );
  const report = random.resource('DiagnosticReport', {
    code: concept('http://loinc.org', '51990-0', 'Basic Metabolic Panel'),
    ...dated,
    performer: [found(organization)],
    result: observations.map(to),
  });
  const condition = random.resource('Condition', {
    clinicalStatus: hl7('condition-clinical', 'active'),
    code: snomed('444814009', 'Viral sinusitis'),
    ...context,
    onsetDateTime: time,
  });
  const claim = random.resource('Claim', {
    status: 'active',
    type: hl7('claim-type', 'professional'),
    use: 'claim',
    patient: to(patient),
    created: time,
    provider: found(organization),
    priority: hl7('processpriority', 'normal'),
    insurance: [{ sequence: 1, focal: true, coverage: { display: 'Medicare' } }],
    item: [{ sequence: 1, productOrService: encounter.type[0], encounter: [to(encounter)] }],
    total: { value: random.below(50_000) / 100, currency: 'USD' },
  });
  return [encounter, ...observations, report, condition, claim];
}

/** Park and Miller's generator. */
class Random {
  #state;

  constructor(seed) {
    this.#state = seed;
  }

  next() {
    this.#state = (this.#state * 48_271) % 2_147_483_647;
    return this.#state / 2_147_483_647;
  }

  below(limit) {
    return Math.floor(this.next() * limit);
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  time(fromYear, toYear) {
    const ms = Date.UTC(fromYear) + this.next() * (toYear - fromYear) * 365 * DAY_MS;
    return `${new Date(ms).toISOString().slice(0, 19)}+00:00`;
  }

  name() {
    return { family: this.pick(FAMILIES) + this.below(1000), given: [this.pick(GIVENS)] };
  }

  resource(resourceType, elements) {
    const id = 'axxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx'.replace(/x/g, () =>
      this.below(16).toString(16),
    );
    return { resourceType, id, ...elements };
  }

  identified(resourceType, elements) {
    const resource = this.resource(resourceType, elements);
    return { ...resource, identifier: [{ system: SYNTHEA, value: resource.id }] };
  }
}
