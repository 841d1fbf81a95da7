/** Knows which handler is running, for code that was not handed its event. */
import { AsyncLocalStorage } from 'node:async_hooks';
import type { InteractionsContext, RequestContext, Service } from '../reach.js';
import type { Call } from './call.js';

// AsyncLocalStorage slows every promise in the process on Node 20, so it waits to be needed.
let storage: AsyncLocalStorage<Call> | undefined;
let running: Call | undefined;

/** From now on, the current handler is also known after an `await`. */
export function followCalls(): void {
  storage ??= new AsyncLocalStorage();
}

export function runAs<T>(call: Call, handler: () => T): T {
  const outer = running;
  running = call;
  try {
    return storage ? storage.run(call, handler) : handler();
  } finally {
    running = outer;
  }
}

function currentCall(): Call | undefined {
  // An installed package may ask, though no hook module does.
  followCalls();
  return running ?? storage?.getStore();
}

/** The context of the request that the running handler serves. */
export function getRequestContext(): RequestContext {
  const context = currentCall()?.context;
  if (!context) throw new Error('getRequestContext() works only in a handler of a request');
  return context;
}

/** State that lasts as long as the server. A hook module may also call this as it loads. */
export function getInteractionsContext(): InteractionsContext {
  const call = currentCall();
  if (!call) throw new Error('getInteractionsContext() works only in a hook module or a handler');
  return call.shared;
}

export function createInteractionsContext(outside: Service): InteractionsContext {
  // Decided at each use, so that `interactions` can be kept in a variable at import time.
  const current = () => {
    const call = currentCall();
    return (call?.shared === shared && !call.returned ? call.service : outside).interactions;
  };
  const shared: InteractionsContext = {
    interactions: {
      read: (type, id, versionId) => current().read(type, id, versionId),
      search: (type, parameters) => current().search(type, parameters),
      create: (resource) => current().create(resource),
      update: (resource) => current().update(resource),
      delete: (type, id) => current().delete(type, id),
    },
  };
  return shared;
}
