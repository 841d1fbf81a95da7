/** `$meta`, `$meta-add` and `$meta-delete`. */
import type { Coding, Meta } from 'fhir/r4.js';
import { Invalid } from '../fhir/outcome.js';
import { requireScope, verify } from '../repository/authorize.js';
import type { Call, Finish } from '../repository/call.js';
import { patchTarget } from '../repository/interactions/patch.js';
import { authorizeRead, visible } from '../repository/interactions/read.js';
import { typesIn } from '../repository/interactions/search.js';
import type { Operation } from '../repository/operation-table.js';
import { resourceOf } from '../repository/read/records.js';
import { Reply } from '../repository/reply.js';
import { findAll } from '../repository/search/find.js';
import {
  deadlineOf,
  innerCall,
  prepareIfAllowed,
  prepareSearch,
} from '../repository/search/prepare.js';
import { stage } from '../repository/write/write.js';
import { replyToWrite } from '../repository/write/write-reply.js';
import { input, output, parametersIn, parametersWith, refuseUnknown } from './input.js';

const LISTS = ['profile', 'security', 'tag'] as const;
type Label = string | Coding;

const BASE = 'http://hl7.org/fhir/OperationDefinition/Resource';

export const meta: Operation[] = [
  ...(['System', 'Type', 'Instance'] as const).map((scope) => ({
    name: 'meta',
    scope,
    type: undefined,
    description: 'The profiles, tags and security labels of a resource, or all that are in use.',
    base: `${BASE}-meta`,
    affectsState: false,
    parameters: [output('Meta')],
    onVersions: true,
    handler: scope === 'Instance' ? metaOfOne : metaInUse,
  })),
  ...(['add', 'delete'] as const).map((verb) => ({
    name: `meta-${verb}`,
    scope: 'Instance' as const,
    type: undefined,
    description: `${verb === 'add' ? 'Adds' : 'Removes'} profiles, tags and security labels, as a new version.`,
    base: `${BASE}-meta-${verb}`,
    affectsState: true,
    parameters: [{ ...input('meta', 'Meta'), min: 1 }, output('Meta')],
    storedOnly: true,
    handler: (call: Call) => changeMeta(call, verb),
  })),
];

function answer(valueMeta: Meta | undefined, headers = {}): Reply {
  const json =
    valueMeta && Object.keys(valueMeta).length > 0
      ? parametersWith('return', { valueMeta })
      : { resourceType: 'Parameters' };
  return Reply.composed({ status: 200, headers, json });
}

async function metaOfOne(call: Call): Promise<Finish> {
  refuseUnknown(call, []);
  await authorizeRead(call);
  const { meta } = resourceOf(await visible(call));
  return async () => answer(meta);
}

async function metaInUse(call: Call): Promise<Finish> {
  refuseUnknown(call, []);
  const { type: named } = call.route;
  if (!named) await verify(call, 'oauthVerifySystemLevel', undefined, () => ({}));
  const options = { deadline: deadlineOf(call) };
  const inUse: Meta = {};
  for (const type of named ? [named] : typesIn(undefined)) {
    for (const list of LISTS) {
      const inner = innerCall(call, type, { [`_${list}:missing`]: ['false'] });
      const search = await (named ? prepareSearch : prepareIfAllowed)(inner, options);
      const labels = new Map(labelsOf(inUse, list).map((label) => [keyOf(label), label]));
      for await (const batch of search ? findAll(search) : []) {
        for (const found of batch) {
          for (const label of labelsOf(resourceOf(found).meta, list))
            labels.set(keyOf(label), label);
        }
      }
      setLabels(inUse, list, [...labels.values()]);
    }
  }
  return async () => answer(inUse);
}

/** A label decides who may see a resource, so changing one is an update like any other. */
async function changeMeta(call: Call, verb: 'add' | 'delete'): Promise<Finish> {
  refuseUnknown(call, []);
  const type = call.route.type as string;
  requireScope(call, type, 'u');
  const given = parametersIn(call.state.body.take()).find(({ name }) => name === 'meta')?.valueMeta;
  if (!given) throw new Invalid(`$meta-${verb} needs a parameter "meta" with a valueMeta`);
  const current = await patchTarget(call, type);
  const resource = resourceOf(current);
  const changed = resource.meta as Meta;
  for (const list of LISTS) {
    const labels = new Map(labelsOf(changed, list).map((label) => [keyOf(label), label]));
    for (const label of labelsOf(given, list)) {
      if (verb === 'delete') labels.delete(keyOf(label));
      else if (!labels.has(keyOf(label))) labels.set(keyOf(label), label);
    }
    if (given[list]) setLabels(changed, list, [...labels.values()]);
  }
  const { id } = current;
  const change = { method: 'PUT', type, id, assigned: false, resource, current } as const;
  const staged = await stage(
    call.with({ headers: { ...call.headers, prefer: undefined } }),
    change,
  );
  return async () => {
    const reply = await replyToWrite(staged);
    const { location: _, ...headers } = reply.headers;
    return reply.isOutcome ? reply : answer(reply.json?.meta, headers);
  };
}

function labelsOf(meta: Meta | undefined, list: (typeof LISTS)[number]): Label[] {
  return (meta?.[list] ?? []).filter((label) => label !== null);
}

function setLabels(meta: Meta, list: (typeof LISTS)[number], labels: Label[]): void {
  if (labels.length > 0) Object.assign(meta, { [list]: labels });
  else delete meta[list];
  // Its items align with the profiles by position, and those have moved.
  if (list === 'profile') delete meta._profile;
}

/** Codings are the same label if system and code agree. */
function keyOf(label: Label): string {
  return typeof label === 'string' ? label : JSON.stringify([label.system, label.code]);
}
