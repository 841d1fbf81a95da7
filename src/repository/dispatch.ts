/**
 * The one pipeline:
 *
 *     authenticate -> onBeforeRequest -> interaction -> COMMIT -> finish -> onAfterRequest
 */
import { UNKNOWN } from '../auth/caller.js';
import { Invalid, quote } from '../fhir/outcome.js';
import type { Resource } from '../fhir/resource.js';
import { batch } from './bundles/batch.js';
import { transaction } from './bundles/transaction.js';
import { Call, type Finish } from './call.js';
import type { Engine } from './engine.js';
import { Exchange, type Insider } from './exchange.js';
import { failureReply } from './failure.js';
import { identify } from './identify.js';
import { gathersWrites, handle, requireServed } from './interactions/handlers.js';
import type { FhirRequest } from './messages.js';
import { Reply } from './reply.js';
import { asResource, Body, readBody, readForm } from './request/body.js';
import type { Headers } from './request/headers.js';
import { parseQuery } from './request/query-string.js';
import { parseRoute } from './request/route.js';
import { transact } from './write/transact.js';
import type { Unit } from './write/unit.js';
import { blame } from './write/validate.js';
import { warningOf } from './write/write-reply.js';

/** Never rejects: a failure is a reply with an OperationOutcome. */
export async function dispatch(
  engine: Engine,
  request: FhirRequest,
  insider?: Insider,
): Promise<Reply> {
  const exchange = new Exchange(engine, request.baseUrl, request.id, insider);
  try {
    return await run(exchange, request, undefined);
  } finally {
    exchange.end();
  }
}

export async function authenticate(engine: Engine, request: FhirRequest): Promise<void> {
  if (!engine.authenticator) return;
  const exchange = new Exchange(engine, request.baseUrl, request.id);
  await identify(
    firstCall(exchange, request, undefined),
    engine.authenticator,
    request.address,
  ).finally(() => exchange.end());
}

/** A handler's own request, made as the caller of `outer` and joining its commit. */
export function dispatchWithin(outer: Call, request: FhirRequest): Promise<Reply> {
  return run(outer.exchange, request, outer);
}

async function run(
  exchange: Exchange,
  request: FhirRequest,
  outer: Call | undefined,
): Promise<Reply> {
  let call = firstCall(exchange, request, outer);
  let reply: Reply;
  let wrote = false;
  try {
    const admission = outer ? undefined : admit(call, request.address);
    if (admission) await admission;
    requireServed(call);
    call = withInput(
      call,
      typeof request.body === 'function' ? await request.body() : request.body,
    );
    const { interaction } = call.route;
    let finish: Finish;
    if (gathersWrites(interaction)) {
      const committed = await commitInteraction(call);
      finish = committed.finish;
      const { isEmpty, outside } = committed.unit;
      wrote = interaction !== 'operation' || !isEmpty || outside !== undefined;
    } else {
      finish = await perform(call.has('onBeforeRequest') ? await beforeRequest(call) : call);
      wrote = interaction === 'batch';
    }
    reply = await finish();
  } catch (error) {
    reply = await failureReply(call, error);
  }
  if (call.has('onAfterRequest'))
    reply = await afterRequest(call, reply, wrote && reply.status < 400);
  if (!outer) exchange.report(call.route, reply.status);
  return reply;
}

/** Gives a promise only if there is something to wait for. */
function admit(call: Call, address: string | undefined): Promise<void> | undefined {
  const { insider } = call.exchange;
  return insider
    ? insider.admit(call, () => checkCredentials(call, address))
    : checkCredentials(call, address);
}

function checkCredentials(call: Call, address: string | undefined): Promise<void> | undefined {
  const { authenticator } = call.engine;
  if (!authenticator) return undefined;
  call.exchange.caller = UNKNOWN;
  return call.route.interaction === 'capabilities'
    ? undefined
    : identify(call, authenticator, address);
}

function firstCall(exchange: Exchange, request: FhirRequest, outer: Call | undefined): Call {
  return new Call(exchange, {
    route: parseRoute(request.method.toUpperCase(), request.path),
    headers: lowerCased(request.headers),
    parameters: parseQuery(''),
    body: Body.NONE,
    unit: outer?.unit,
    inTransaction: outer?.state.inTransaction,
    depth: outer?.state.depth ?? 0,
  });
}

function lowerCased(headers: Headers = {}): Headers {
  for (const name in headers) {
    if (name === name.toLowerCase()) continue;
    return Object.fromEntries(Object.entries(headers).map(([key, at]) => [key.toLowerCase(), at]));
  }
  return headers;
}

/** The call with its query and body read. */
function withInput(call: Call, given: unknown): Call {
  const { headers } = call;
  let { route } = call;
  if (given === undefined && route.query === '' && route.interaction !== 'transaction') return call;
  let body = Body.NONE;
  if (route.interaction === 'search-type' || route.interaction === 'search-system') {
    const form = route.method === 'POST' ? readForm(given, headers) : '';
    if (form) route = { ...route, query: route.query ? `${route.query}&${form}` : form };
  } else if (gathersWrites(route.interaction)) {
    body = readBody(given, route, headers, call.engine.settings.maxNesting);
  }
  if (route.interaction === 'transaction') {
    route = { ...route, interaction: bundleType(asResource(body.peek(), 'Bundle')) };
  }
  return call.with({ route, body, parameters: parseQuery(route.query) });
}

function bundleType({ type }: Resource): 'batch' | 'transaction' {
  if (type === 'batch' || type === 'transaction') return type;
  const given = typeof type === 'string' ? `is ${quote(type)}` : 'is missing';
  throw new Invalid(
    `Bundle.type ${given}; the base takes a batch or a transaction, and other bundles go to /Bundle`,
    { expression: 'Bundle.type' },
  );
}

function perform(call: Call): Promise<Finish> {
  const { interaction } = call.route;
  if (interaction === 'transaction') return transaction(call);
  return interaction === 'batch' ? batch(call) : handle(call);
}

/** Request hooks run once however often a race is lost, unless they wrote what is rolled back. */
function commitInteraction(call: Call): Promise<{ finish: Finish; unit: Unit }> {
  let settled = call.has('onBeforeRequest') ? undefined : call;
  return transact(call, async (unit) => {
    const ready = settled ?? (await beforeRequest(call.with({ unit })));
    if (unit.isEmpty && !unit.seen) settled = ready;
    return { finish: await perform(ready.with({ unit })), unit };
  });
}

async function beforeRequest(call: Call): Promise<Call> {
  const { body } = call.state;
  const given = body.take();
  try {
    const edited = await call.session.before('onBeforeRequest', call, given);
    return given === undefined ? call : call.with({ body: Body.of(edited) });
  } catch (error) {
    const { interaction } = call.route;
    const isResource =
      interaction !== 'patch' && interaction !== 'operation' && given !== undefined;
    throw isResource ? blame(error, body.peek()) : error;
  }
}

async function afterRequest(call: Call, reply: Reply, wrote: boolean): Promise<Reply> {
  try {
    const response = reply.editable();
    await call.session.after('onAfterRequest', call, response);
    const edited = Reply.composed(response);
    if (!edited.bytes && edited.status === reply.status) edited.stream = reply.stream;
    return edited;
  } catch (error) {
    if (!wrote) return failureReply(call, error);
    return Reply.outcome(reply.status, reply.headers, [warningOf(call, error)]);
  }
}
