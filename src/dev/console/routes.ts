/** The console's page, and the JSON routes behind it. */
import { readdirSync, readFileSync } from 'node:fs';
import { extname } from 'node:path';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { compileFhirPath } from '../../fhir/fhirpath.js';
import { parseJson, stringifyJson } from '../../fhir/json.js';
import { Invalid, NotFound } from '../../fhir/outcome.js';
import { isObject, isResource } from '../../fhir/resource.js';
import { BASE_PATH } from '../../http/server.js';
import type { OpenRepository } from '../../repository/repository.js';
import { toActor } from '../actor.js';
import { type Stage, stagesOf } from '../listing.js';
import type { LoadState, Reloader } from '../reload.js';
import type { Recorder } from '../trace/recorder.js';
import type { Summary } from '../trace/trace.js';
import { requireLocal, requireOwnPage, SECURITY_HEADERS } from './guard.js';

export interface ConsoleParts {
  readonly repository: OpenRepository;
  readonly recorder: Recorder;
  readonly reloader: Reloader;
  readonly key: string;
}

/** What the page asks for twice a second. */
export interface ConsoleState extends LoadState {
  readonly stages: readonly Stage[];
  readonly requests: readonly Summary[];
}

export const CONSOLE_PATH = '/console';

const PAGE = new URL('page/', import.meta.url);
const MEDIA_TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.svg': 'image/svg+xml',
};
const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const MAX_RESULTS = 500;

type ById = FastifyRequest<{ Params: { id: string } }>;

export async function consoleRoutes(app: FastifyInstance, parts: ConsoleParts): Promise<void> {
  // `--cors-origin` opens the FHIR API to other sites, and never the console.
  app.addHook('onRoute', (route) => {
    route.config = Object.assign({}, route.config, { cors: false });
  });
  app.addHook('onRequest', async (request, reply) => {
    reply.headers(SECURITY_HEADERS);
    requireLocal(request);
  });
  for (const name of readdirSync(PAGE)) {
    const type = MEDIA_TYPES[extname(name)];
    if (!type) continue;
    const content = readFileSync(new URL(name, PAGE));
    app.get(name === 'index.html' ? '/' : `/${name}`, (_, reply) => reply.type(type).send(content));
  }
  await app.register(async (api) => addApi(api, parts), { prefix: '/api' });
}

function addApi(app: FastifyInstance, { repository, recorder, reloader, key }: ConsoleParts): void {
  const { engine } = repository;
  const options = { bodyLimit: engine.settings.maxBody };
  app.addHook('onRequest', async (request) => requireOwnPage(request, key));
  app.get(
    '/since/:id',
    async ({ params }: ById): Promise<ConsoleState> => ({
      ...reloader.state,
      stages: stagesOf(engine.hooks.handlers),
      requests: recorder.since(Number(params.id)),
    }),
  );
  app.get('/traces/:id', async ({ params }: ById, reply) => {
    const json = recorder.json(Number(params.id));
    if (!json) throw new NotFound('This request is no longer kept');
    return reply.type('application/json').send(json);
  });
  app.post('/send', options, async ({ body, headers }) => {
    const baseUrl = `http://${headers.host}${BASE_PATH}`;
    const actor = toActor(isObject(body) && body.actor);
    const { id } = await recorder.send({ ...requestOf(body), baseUrl }, actor);
    return { id };
  });
  app.post('/fhirpath', options, async ({ body }) => evaluate(body));
}

function requestOf(form: unknown) {
  const [method, body] = [field(form, 'method'), field(form, 'body').trim()];
  if (!METHODS.includes(method)) throw new Invalid(`method must be one of ${METHODS.join(', ')}`);
  const headers: Record<string, string> = Object.create(null);
  if (body) headers['content-type'] = mediaTypeOf(body);
  for (const line of field(form, 'headers')
    .split('\n')
    .filter((each) => each.trim())) {
    const [, name, value = ''] = /^\s*([\w-]+):(.*)$/s.exec(line) ?? [];
    if (!name) throw new Invalid('Write each header on a line of its own, as Name: value');
    headers[name.toLowerCase()] = value.trim();
  }
  return { method, path: field(form, 'path').trim(), headers, body: body || undefined };
}

function mediaTypeOf(body: string): string {
  if (body.startsWith('<')) return 'application/fhir+xml';
  return body.startsWith('[') ? 'application/json-patch+json' : 'application/fhir+json';
}

function evaluate(form: unknown) {
  const expression = compileFhirPath(field(form, 'expression'));
  const resource = parseJson(field(form, 'resource'));
  if (!isResource(resource)) throw new Invalid('Expected a resource, with a resourceType');
  const nodes = expression.nodes(resource).filter(({ value }) => value !== undefined);
  const results = nodes
    .slice(0, MAX_RESULTS)
    .map(({ type, value }) => ({ type, value: stringifyJson(value) }));
  return { count: nodes.length, results };
}

function field(form: unknown, name: string): string {
  const value = isObject(form) ? (form[name] ?? '') : undefined;
  if (typeof value !== 'string') throw new Invalid(`${name} must be a string`);
  return value;
}
