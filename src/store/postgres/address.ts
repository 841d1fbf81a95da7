import { SetupError } from '../../setup-error.js';

/** Where a store is. */
export interface Address {
  /** For the driver alone: it holds the password. */
  readonly connectionString: string;
  readonly schema: string;
  /** The host, port and database, fit to print. */
  readonly label: string;
}

/** No message quotes the URL, since in a malformed one the password could be anywhere. */
export function parseAddress(text: string): Address {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || `${url.pathname}${url.search}`.includes('@') || url.hash) {
    throw new SetupError(
      'The PostgreSQL URL is malformed. Write postgres://user:password@host:port/database, ' +
        'and percent-encode any of @ / ? # % in the password',
    );
  }
  const schema = url.searchParams.get('schema') ?? 'fhirhook';
  if (!/^[a-z_][a-z0-9_]{0,62}$/.test(schema)) {
    throw new SetupError(
      'The schema in the PostgreSQL URL must be at most 63 lower-case letters, digits and underscores',
    );
  }
  return { connectionString: text, schema, label: url.host + url.pathname };
}
