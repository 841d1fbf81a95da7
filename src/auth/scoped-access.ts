import { FhirError } from '../fhir/outcome.js';
import type { QueryParameters } from '../fhir/resource.js';
import type { Catalog } from '../search/catalog.js';
import { parseCriteria } from '../search/parse.js';
import { allOf, anyOf, hasJoin } from '../search/predicate.js';
import { EVERYTHING, NOTHING, type Predicate } from '../search/query.js';
import { isResultParameter } from '../search/results.js';
import type { Access, Permission } from './caller.js';
import { patientRecord, SHARED_TYPES } from './patient-record.js';
import { type Grant, parseScope } from './scopes.js';

interface Setting {
  /** This server's base URL, if it is configured. A client's Host header must not decide access. */
  readonly bases: readonly string[];
  readonly timezone: string;
}

/** What a token's scopes allow: the union of its grants, each with its own type and compartment. */
export class ScopedAccess implements Access {
  readonly #grants: readonly Grant[];
  readonly #patient: string | undefined;
  readonly #setting: Setting;
  readonly #limits = new Map<string, Predicate | undefined>();
  #catalog: Catalog | undefined;

  constructor(scopes: readonly string[], patient: string | undefined, setting: Setting) {
    this.#grants = scopes
      .flatMap((scope) => parseScope(scope) ?? [])
      .filter(({ context }) => context !== 'patient' || patient !== undefined);
    this.#patient = patient;
    this.#setting = setting;
  }

  limit(type: string, permission: Permission, catalog: Catalog): Predicate | undefined {
    if (catalog !== this.#catalog) this.#limits.clear();
    this.#catalog = catalog;
    const key = permission + type;
    if (!this.#limits.has(key)) this.#limits.set(key, this.#union(type, permission, catalog));
    return this.#limits.get(key);
  }

  binaryPatient(permission: Permission): string | undefined {
    const applies = this.#grantsFor('Binary', permission).some(
      ({ context, query }) => context === 'patient' && query === '',
    );
    return applies ? this.#patient : undefined;
  }

  #grantsFor(type: string, permission: Permission): Grant[] {
    return this.#grants.filter(
      (grant) =>
        (grant.type === '*' || grant.type === type) && grant.permissions.includes(permission),
    );
  }

  #union(type: string, permission: Permission, catalog: Catalog): Predicate | undefined {
    const limits: Predicate[] = [];
    for (const { context, query } of this.#grantsFor(type, permission)) {
      const reach = context === 'patient' ? this.#patientReach(type, permission) : EVERYTHING;
      const narrowing = query ? this.#narrowing(type, query, catalog) : EVERYTHING;
      if (reach === EVERYTHING && narrowing === EVERYTHING) return EVERYTHING;
      if (reach && narrowing) limits.push(allOf([reach, narrowing]));
    }
    return limits.length > 0 ? anyOf(limits) : undefined;
  }

  #patientReach(type: string, permission: Permission): Predicate | undefined {
    // No search finds these. A Binary is judged by its security context, one at a time.
    if (type === 'Binary' || type === '*') return NOTHING;
    const reads = permission === 'r' || permission === 's';
    if (SHARED_TYPES.has(type)) return reads ? EVERYTHING : undefined;
    const record = patientRecord(type, this.#patient as string, this.#setting.bases);
    return reads ? record?.readable : record?.writable;
  }

  /** A restriction that cannot be applied whole makes its grant void, never wider. */
  #narrowing(type: string, query: string, catalog: Catalog): Predicate | undefined {
    const parameters: QueryParameters = Object.create(null);
    for (const [name, value] of new URLSearchParams(query)) {
      parameters[name] = [...(parameters[name] ?? []), value];
    }
    const names = Object.keys(parameters);
    if (names.length === 0 || names.some(isResultParameter)) return undefined;
    try {
      const options = { ...this.#setting, lenient: false, maxChainDepth: 1 };
      const { where, ignored } = parseCriteria(catalog, type, parameters, options);
      return ignored.length > 0 || hasJoin(where) ? undefined : where;
    } catch (error) {
      if (error instanceof FhirError) return undefined;
      throw error;
    }
  }
}
