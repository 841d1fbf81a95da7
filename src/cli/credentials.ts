/** `token`, `user`, `client` and `key`. They work on the store of a running server too. */
import { randomBytes, randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import type { JSONWebKeySet } from 'jose';
import { type CredentialKind, Credentials, isCredentialName } from '../auth/credentials.js';
import { hashPassword } from '../auth/password.js';
import { parseScope, splitScopes } from '../auth/scopes.js';
import { isId, isObject } from '../fhir/resource.js';
import { SetupError } from '../setup-error.js';
import { usageError } from './options.js';
import { addStoreSettings, withStore } from './store.js';

const SCOPE = ['--scope <scopes>', 'SMART scopes, parted by spaces; repeatable', append] as const;
const ROLES = ['--roles <roles>', 'roles for hooks to see, parted by commas'] as const;

export function addCredentialCommands(program: Command): void {
  addToken(program);
  addUsers(program.command('user').description('manage the users of Basic authentication'));
  addClients(program.command('client').description('manage the clients of the token endpoint'));
  addKeys(program.command('key').description("manage the keys that sign the store's own tokens"));
}

function append(item: string, items: string[] = []): string[] {
  return [...items, item];
}

/** A subcommand that runs on the store's credentials. */
function define(
  parent: Command,
  usage: string,
  description: string,
  example: string,
  run: (credentials: Credentials, command: Command) => Promise<unknown>,
): Command {
  const command = parent.command(usage).description(description);
  return addStoreSettings(command)
    .addHelpText('after', `\nExample:\n  ${example}`)
    .action(() =>
      withStore(command, async (store) => void (await run(new Credentials(store), command))),
    );
}

function addToken(program: Command): void {
  const example = "fhirhook token --scope 'patient/*.read' --patient 123 --user ada";
  define(
    program,
    'token',
    "print a JWT signed with the store's own key",
    example,
    async (credentials, command) => {
      const { patient, user, expiresIn } = command.opts();
      const scopes = scopesOf(command);
      if (patient !== undefined && !isId(patient))
        usageError(command, '--patient must be the id of a Patient');
      if (!patient && scopes.some((scope) => scope.startsWith('patient/'))) {
        usageError(command, 'a patient/ scope needs --patient');
      }
      if (!/^[1-9]\d{0,8}$/.test(expiresIn))
        usageError(command, '--expires-in must be a number of seconds');
      const { OwnIssuer } = await import('../auth/own-issuer.js');
      const claims = { sub: user, scope: scopes.join(' '), patient, roles: rolesOf(command) };
      console.log(await new OwnIssuer(credentials).sign(claims, Number(expiresIn)));
    },
  )
    .requiredOption(...SCOPE)
    .option('--patient <id>', 'the patient of patient/ scopes')
    .option('--user <name>', 'the user name for hooks to see', 'operator')
    .option(...ROLES)
    .option('--expires-in <seconds>', 'how long the token holds', '3600');
}

function addUsers(user: Command): void {
  const example = 'printf %s "$PASSWORD" | fhirhook user add ada --roles admin --password-stdin';
  define(
    user,
    'add <name>',
    'add a user, or replace one',
    example,
    async (credentials, command) => {
      const name = nameOf(command);
      const password = (await text(process.stdin)).replace(/\r?\n$/, '');
      if (!password) usageError(command, 'the password on standard input is empty');
      await credentials.set('user', name, {
        roles: rolesOf(command),
        passwordHash: await hashPassword(password),
      });
    },
  )
    .option(...ROLES)
    .requiredOption('--password-stdin', 'read the password from standard input');
  define(
    user,
    'list',
    'list the users and their roles',
    'fhirhook user list',
    async (credentials) => {
      for (const [name, { roles }] of await credentials.list('user'))
        console.log(`${name}\t${roles}`);
    },
  );
  addRemove(user, 'user', 'remove a user');
}

function addClients(client: Command): void {
  const about = 'add or replace a client; with no keys, a secret is made and printed once';
  const example = "fhirhook client add etl --scope 'system/*.rs' --jwks etl-public.json";
  define(client, 'add <id>', about, example, async (credentials, command) => {
    const { jwks: file, jwksUrl } = command.opts();
    const [id, scopes] = [nameOf(command), scopesOf(command)];
    if (scopes.some((scope) => scope.startsWith('patient/'))) {
      usageError(command, 'a client has no patient; use system/ scopes');
    }
    if (file && jwksUrl) usageError(command, 'give --jwks or --jwks-url, not both');
    if (jwksUrl && !(/^https?:\/\//.test(jwksUrl) && URL.canParse(jwksUrl))) {
      usageError(command, '--jwks-url must be an http or https URL');
    }
    const secret = file || jwksUrl ? undefined : randomBytes(32).toString('base64url');
    await credentials.set('client', id, {
      registration: randomUUID(),
      scopes,
      roles: rolesOf(command),
      secretHash: secret && (await hashPassword(secret)),
      jwks: file && (await publicKeysIn(file)),
      jwksUrl,
    });
    if (secret) console.log(secret);
  })
    .requiredOption(...SCOPE)
    .option(...ROLES)
    .option('--jwks <file>', "a JWK set with the client's public keys")
    .option('--jwks-url <url>', 'where the client publishes that set');
  define(
    client,
    'list',
    'list the clients and their scopes',
    'fhirhook client list',
    async (credentials) => {
      for (const [id, { secretHash, scopes }] of await credentials.list('client')) {
        console.log(`${id}\t${secretHash ? 'secret' : 'jwks'}\t${scopes.join(' ')}`);
      }
    },
  );
  addRemove(client, 'client', 'remove a client, which ends its tokens');
}

function addKeys(key: Command): void {
  define(
    key,
    'rotate',
    'sign with a new key from now on, and print its id',
    'fhirhook key rotate',
    async (credentials) => {
      const { OwnIssuer } = await import('../auth/own-issuer.js');
      console.log((await new OwnIssuer(credentials).rotate())[0]);
    },
  );
  define(
    key,
    'list',
    'list the keys and when they were made',
    'fhirhook key list',
    async (credentials) => {
      for (const [kid, { created }] of await credentials.list('signingKey'))
        console.log(`${kid}\t${created}`);
    },
  );
  addRemove(key, 'signingKey', 'remove a key, which ends the tokens that it signed');
}

function addRemove(parent: Command, kind: CredentialKind, description: string): void {
  const noun = parent.name();
  define(
    parent,
    'remove <name>',
    description,
    `fhirhook ${noun} remove NAME`,
    async (credentials, command) => {
      const name = nameOf(command);
      if (!(await credentials.get(kind, name))) {
        throw new SetupError(`There is no ${noun} "${name}"; "fhirhook ${noun} list" shows them`);
      }
      await credentials.set(kind, name);
    },
  );
}

function nameOf(command: Command): string {
  const [name = ''] = command.args;
  if (!isCredentialName(name))
    usageError(command, 'a name has 1 to 128 characters, and no space or colon');
  return name;
}

function rolesOf(command: Command): string[] {
  const roles: string = command.opts().roles ?? '';
  return roles.split(',').flatMap((role) => role.trim() || []);
}

/** Scopes of one's own are let through for hooks to read, but not one that only looks like SMART's. */
function scopesOf(command: Command): string[] {
  const scopes = splitScopes(command.opts().scope);
  const bad = scopes.find((scope) => /^(patient|user|system)\//.test(scope) && !parseScope(scope));
  if (bad !== undefined || scopes.length === 0) {
    usageError(
      command,
      `"${bad ?? ''}" is not a SMART scope such as system/*.read or user/Observation.rs`,
    );
  }
  return scopes;
}

async function publicKeysIn(file: string): Promise<JSONWebKeySet> {
  const set: unknown = await readFile(file, 'utf8')
    .then((json) => JSON.parse(json.replace(/^\uFEFF/, '')))
    .catch(({ code }) => {
      throw new SetupError(
        `${file} cannot be read as JSON${code ? ` (${code})` : ''}; give --jwks a JWK set`,
      );
    });
  const keys: unknown[] = isObject(set) && Array.isArray(set.keys) ? set.keys : [];
  if (keys.length === 0 || !keys.every((key) => isObject(key) && key.kty && !key.d && !key.k)) {
    throw new SetupError(`${file} must hold {"keys": [...]} with public keys only`);
  }
  return { keys } as JSONWebKeySet;
}
