/** Every setting, declared once: a library option, a flag and a `FHIR_*` variable. */
import { delimiter } from 'node:path';
import { isTimezone } from './search/date.js';
import { SetupError } from './setup-error.js';

export interface RepositorySettings {
  /** The folder of the LMDB store. */
  data: string;
  /** A `postgres://` URL, to keep everything there instead of in `data`. */
  store: string | undefined;
  /** Hook files and folders, in running order. */
  hooks: readonly string[];
  /** The interpreter for Python hooks. */
  python: string | undefined;
  /** Seconds that a handler may take. */
  hookTimeout: number;
  /** `full` adds the FHIRPath invariants to every write. */
  validation: 'structure' | 'full';
  /** Which credentials a request needs. */
  auth: 'none' | 'basic' | 'oauth' | 'basic,oauth';
  /** An outside identity provider. With none, `oauth` trusts the store's own key. */
  oauthIssuer: string | undefined;
  /** What the issuer's tokens must name as their audience. By default `baseUrl`. */
  oauthAudience: string | undefined;
  /** This server's client id at the issuer, for introspecting opaque tokens. */
  oauthClientId: string | undefined;
  oauthClientSecret: string | undefined;
  /** The zone of times written without one. */
  timezone: string;
  /** The public URL of the FHIR base. */
  baseUrl: string | undefined;
  /** Bytes in a request body, after decompression. */
  maxBody: number;
  maxNesting: number;
  maxBundleEntries: number;
  maxCount: number;
  maxIncludes: number;
  maxChainDepth: number;
  /** Seconds that a search may take. */
  searchTimeout: number;
  /** Requests in flight, past which the answer is 503. */
  maxConcurrent: number;
}

export interface ServerSettings {
  port: number;
  host: string;
  workers: number;
  dev: boolean;
  trustProxy: boolean;
  corsOrigin: readonly string[];
  logLevel: 'debug' | 'info' | 'warn' | 'error' | 'silent';
}

export type Settings = RepositorySettings & ServerSettings;

/** How a setting's text is read. */
interface Form<T> {
  /** Names the value in `--help`. A switch has none. */
  readonly placeholder?: string;
  readonly expected: string;
  /** The text may hold a password, so no message repeats it. */
  readonly secret?: boolean;
  /** Undefined if the text is not of this form. */
  read(text: string): T | undefined;
}

export interface Setting {
  readonly form: Form<unknown>;
  readonly initial: unknown;
  readonly help: string;
  /** For a repeatable setting: what parts the items of its variable. */
  readonly separator?: string;
}

type Table<S> = {
  readonly [K in keyof S]: Setting & {
    form: Form<S[K] extends readonly (infer Item)[] ? Item : S[K]>;
    initial: S[K];
  };
};

const text = (placeholder: string): Form<string> => ({
  placeholder,
  expected: 'a value that is not empty',
  read: (value) => value || undefined,
});

const whole = (least: number, most: number): Form<number> => ({
  placeholder: 'n',
  expected: `a whole number from ${least} to ${most}`,
  read: (value) => (/^\d+$/.test(value) && +value >= least && +value <= most ? +value : undefined),
});

const oneOf = <const T extends string>(...choices: T[]): Form<T> => ({
  placeholder: choices.join('|'),
  expected: `one of ${choices.join(', ')}`,
  read: (value) => choices.find((choice) => choice === value),
});

const seconds: Form<number> = {
  placeholder: 'seconds',
  expected: 'a number of seconds above 0 and up to 86400',
  read: (value) => (+value > 0 && +value <= 86_400 ? +value : undefined),
};

const onOff: Form<boolean> = {
  expected: 'true or false',
  read: (value) =>
    /^(true|1|yes|on)$/i.test(value) || (/^(false|0|no|off)$/i.test(value) ? false : undefined),
};

const url: Form<string> = {
  placeholder: 'url',
  expected: 'an http or https URL with no query',
  read: (value) =>
    /^https?:\/\/[^\s?#]+$/.test(value) && URL.canParse(value)
      ? new URL(value).href.replace(/\/+$/, '')
      : undefined,
};

const postgresUrl: Form<string> = {
  placeholder: 'postgres://...',
  expected: 'a postgres:// URL',
  secret: true,
  read: (value) => (/^postgres(ql)?:\/\//.test(value) ? value : undefined),
};

const zone: Form<string> = {
  placeholder: 'zone',
  expected: 'a time zone name such as UTC or Europe/Paris',
  read: (value) => (isTimezone(value) ? value : undefined),
};

const MIB = 1024 * 1024;

export const REPOSITORY_SETTINGS: Table<RepositorySettings> = {
  data: { form: text('dir'), initial: './data', help: 'the folder of the LMDB store' },
  store: { form: postgresUrl, initial: undefined, help: 'a PostgreSQL database to use instead' },
  hooks: {
    form: text('path'),
    initial: [],
    separator: delimiter,
    help: 'a hook file or folder; repeatable',
  },
  python: {
    form: text('path'),
    initial: undefined,
    help: 'the Python interpreter (default: the active or local venv, else python3)',
  },
  hookTimeout: { form: seconds, initial: 30, help: 'how long a handler may take' },
  validation: {
    form: oneOf('structure', 'full'),
    initial: 'structure',
    help: 'full adds the FHIRPath invariants to every write',
  },
  auth: {
    form: oneOf('none', 'basic', 'oauth', 'basic,oauth'),
    initial: 'none',
    help: 'which credentials a request needs',
  },
  oauthIssuer: {
    form: url,
    initial: undefined,
    help: "an outside identity provider (default: the store's own key)",
  },
  oauthAudience: {
    form: text('audience'),
    initial: undefined,
    help: "what the issuer's tokens must name as aud (default: --base-url)",
  },
  oauthClientId: {
    form: text('id'),
    initial: undefined,
    help: "this server's client id at the issuer, to introspect opaque tokens",
  },
  oauthClientSecret: {
    form: text('secret'),
    initial: undefined,
    help: 'its secret; prefer the variable, as other users can see flags',
  },
  timezone: { form: zone, initial: 'UTC', help: 'the zone of times written without one' },
  baseUrl: {
    form: url,
    initial: undefined,
    help: 'the public URL of the FHIR base (default: taken from each request)',
  },
  // V8 holds no string much longer than 512 MiB.
  maxBody: {
    form: whole(1, 256 * MIB),
    initial: 64 * MIB,
    help: 'bytes in a request body, after decompression',
  },
  maxNesting: { form: whole(8, 512), initial: 128, help: 'levels of nesting in a body' },
  maxBundleEntries: {
    form: whole(1, 1_000_000),
    initial: 50_000,
    help: 'entries in a batch or transaction',
  },
  maxCount: { form: whole(1, 100_000), initial: 1000, help: 'the largest page; clamps _count' },
  maxIncludes: { form: whole(1, 1_000_000), initial: 10_000, help: 'included resources in a page' },
  maxChainDepth: { form: whole(1, 16), initial: 4, help: 'links in a chain or _has' },
  searchTimeout: { form: seconds, initial: 30, help: 'how long a search may take' },
  maxConcurrent: {
    form: whole(1, 1_000_000),
    initial: 1000,
    help: 'requests in flight in one process; more get 503',
  },
};

export const SERVER_SETTINGS: Table<ServerSettings> = {
  port: { form: whole(0, 65_535), initial: 8083, help: 'the port; 0 takes a free one' },
  host: { form: text('address'), initial: '127.0.0.1', help: 'the address to listen on' },
  workers: { form: whole(1, 64), initial: 1, help: 'processes that serve the one store' },
  dev: { form: onOff, initial: false, help: 'reload hooks on save, and serve the trace console' },
  trustProxy: {
    form: onOff,
    initial: false,
    help: "take the client's address and the base URL from X-Forwarded-* headers",
  },
  corsOrigin: {
    form: text('origin'),
    initial: [],
    separator: ',',
    help: 'a web origin that may call the API, or *; repeatable',
  },
  logLevel: {
    form: oneOf('debug', 'info', 'warn', 'error', 'silent'),
    initial: 'info',
    help: 'debug logs every request',
  },
};

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

export function variableOf(name: string): string {
  return `FHIR_${name.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

/** Checks one value. `source` is what the user wrote it under: an option, flag or variable. */
export function readSetting(setting: Setting, given: unknown, source: string): unknown {
  const readItem = (item: unknown): unknown => {
    const value = setting.form.read(String(item));
    if (value !== undefined) return value;
    const instead = setting.form.secret ? '' : `, not ${JSON.stringify(item)}`;
    throw new SetupError(`${source} must be ${setting.form.expected}${instead}`);
  };
  return setting.separator ? [given].flat().map(readItem) : readItem(given);
}

/** Checks library options against a table, and fills in the defaults. */
export function resolveSettings<S>(table: Table<S>, options: Partial<S>): S {
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(table, name));
  if (unknown) {
    throw new SetupError(`Unknown option "${unknown}"; use ${Object.keys(table).join(', ')}`);
  }
  const entries = Object.entries<Setting>(table).map(([name, setting]) => {
    const given = options[name as keyof S];
    return [name, given === undefined ? setting.initial : readSetting(setting, given, name)];
  });
  return Object.fromEntries(entries) as S;
}
