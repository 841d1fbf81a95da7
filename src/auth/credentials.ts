/*
 * Users, clients and signing keys, kept in the store so that every server sees a change at once.
 *
 *     ^user(name)           a User, as JSON
 *     ^client(id)           a Client
 *     ^signingKey(kid)      a SigningKey
 *     ^credentials          a revision that changes with any of them
 */
import { randomUUID } from 'node:crypto';
import type { JSONWebKeySet, JWK } from 'jose';
import type { GlobalKey, Store } from '../store/store.js';

export interface User {
  readonly roles: readonly string[];
  readonly passwordHash: string;
}

/** A backend client. It proves itself by one of `secretHash`, `jwks` and `jwksUrl`. */
export interface Client {
  /** Differs each time the id is added, so that tokens of a removed client stay dead. */
  readonly registration: string;
  readonly scopes: readonly string[];
  readonly roles: readonly string[];
  readonly secretHash?: string;
  readonly jwks?: JSONWebKeySet;
  readonly jwksUrl?: string;
}

export interface SigningKey {
  /** An ISO instant. The newest key signs. */
  readonly created: string;
  readonly privateJwk: JWK;
}

interface Kinds {
  user: User;
  client: Client;
  signingKey: SigningKey;
}

export type CredentialKind = keyof Kinds;

const REVISION: GlobalKey = ['system', 'credentials'];

/** No colon, which ends the name in a Basic header. */
const NAME = /^[^\p{C}\s:]{1,128}$/u;

export function isCredentialName(name: string): boolean {
  return NAME.test(name);
}

export class Credentials {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  revision(): Promise<string | undefined> {
    return this.#store.getGlobal(REVISION);
  }

  async get<K extends CredentialKind>(kind: K, name: string): Promise<Kinds[K] | undefined> {
    if (!isCredentialName(name)) return undefined;
    const value = await this.#store.getGlobal(['system', kind, name]);
    return value === undefined ? undefined : JSON.parse(value);
  }

  async list<K extends CredentialKind>(kind: K): Promise<[name: string, Kinds[K]][]> {
    const children = await this.#store.globalChildren(['system', kind]);
    return children.map(({ subscript, value }) => [String(subscript), JSON.parse(value as string)]);
  }

  /** Adds, replaces, or with no value removes. */
  async set<K extends CredentialKind>(kind: K, name: string, value?: Kinds[K]): Promise<void> {
    const key: GlobalKey = ['system', kind, name];
    const globals = [
      value
        ? ({ kind: 'set', key, value: JSON.stringify(value) } as const)
        : ({ kind: 'kill', key } as const),
      { kind: 'set', key: REVISION, value: randomUUID() } as const,
    ];
    await this.#store.commit({ writes: [], globals }, []);
  }
}
