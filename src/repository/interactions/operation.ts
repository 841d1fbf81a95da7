/** Runs a hook module's $operation. */

import { Forbidden, NotFound } from '../../fhir/outcome.js';
import type { Resource } from '../../fhir/resource.js';
import type { OperationInfo, Response } from '../../hooks/hooks.js';
import { EVERYTHING } from '../../search/query.js';
import { requireScope, verify } from '../authorize.js';
import type { Call, Finish } from '../call.js';
import { supports } from '../facade.js';
import { Refusal } from '../failure.js';
import type { Operation } from '../operation-table.js';
import { releaseAnswer } from '../read/gate-answer.js';
import { Reply } from '../reply.js';
import type { Unit } from '../write/unit.js';
import { authorizeRead, visible } from './read.js';

export function userOperation(info: OperationInfo): Operation {
  return {
    name: info.operation,
    scope: info.scope,
    type: info.type === '*' ? undefined : info.type,
    description: info.description,
    handler: (call) => run(call, info),
  };
}

async function run(call: Call, info: OperationInfo): Promise<Finish> {
  await authorize(call);
  const unit = call.unit as Unit;
  const writesBefore = unit.writes.length;
  const body = call.route.method === 'POST' ? call.state.body.take() : undefined;
  const response: Response = { status: 200, headers: {}, json: undefined };
  await call.session.operation(call, info, body ?? parametersOf(call), response);

  const wrote = unit.writes.length > writesBefore;
  const json = response.json && (await releaseAnswer(call, response.json));
  if (response.json && !json && !wrote) throw new NotFound('The resource is not known');
  const reply = Reply.composed({ ...response, json });
  // Thrown, so that what the handler wrote is rolled back as it is when the handler raises.
  if (reply.status >= 400) throw new Refusal(reply);
  return async () => reply;
}

/**
 * A handler has trusted access and may answer with anything, so the caller must be able to read
 * what the URL names: the resource, the type, or at System scope every type.
 */
async function authorize(call: Call): Promise<void> {
  const { type, id } = call.route;
  if (!type) {
    if (requireScope(call, '*', 's') !== EVERYTHING) {
      throw new Forbidden(
        'No scope of this token reaches every resource, as an operation at the base can',
      );
    }
    await verify(call, 'oauthVerifySystemLevel', undefined, () => ({}));
  } else if (!id) {
    requireScope(call, type, 's');
  } else {
    await authorizeRead(call);
    if (supports(call, type, 'read')) await visible(call);
  }
}

/** The query as a Parameters resource, so that a handler reads its input one way for GET and POST. */
function parametersOf({ parameters }: Call): Resource {
  const parameter = Object.entries(parameters)
    .filter(([name]) => name !== '_format' && name !== '_pretty')
    .flatMap(([name, values]) => values.map((valueString) => ({ name, valueString })));
  return { resourceType: 'Parameters', ...(parameter.length > 0 && { parameter }) };
}
