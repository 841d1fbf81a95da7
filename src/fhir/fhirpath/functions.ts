// The functions that replace fhirpath.js's own.
import { isResourceType } from '../definitions.js';
import { isObject, isResource, type Resource } from '../resource.js';
import { engine, type TypeInfo } from './engine.js';

const LITERAL = /(?:^|\/)([A-Z][A-Za-z]+)\/([A-Za-z0-9.-]{1,64})(?:\/_history\/[^/]+|\|.*)?$/;
const CONDITIONAL = /^([A-Z][A-Za-z]+)\?/;

const dataOf = (item: unknown) => (item instanceof engine().ResourceNode ? item.data : item);

/** A contained resource in full; any other as just the type and id that the reference gives. */
function targetOf(value: unknown, root: unknown): Resource | undefined {
  const reference = isObject(value) ? value.reference : value;
  const text = typeof reference === 'string' ? reference : '';
  if (text.startsWith('#')) {
    if (!isResource(root)) return undefined;
    if (text === '#') return root;
    const contained = Array.isArray(root.contained) ? root.contained : [];
    return contained.find((resource) => resource?.id === text.slice(1));
  }
  const [, named, id] = CONDITIONAL.exec(text) ?? LITERAL.exec(text) ?? [];
  if (named && isResourceType(named)) return { resourceType: named, ...(id && { id }) };
  const declared = isObject(value) && typeof value.type === 'string' ? value.type : '';
  const resourceType = declared.slice(declared.lastIndexOf('/') + 1);
  return isResourceType(resourceType) ? { resourceType } : undefined;
}

export const functions = {
  resolve: {
    internalStructures: true,
    fn(this: { vars: { rootResource: unknown } }, items: unknown[]) {
      const root = dataOf(this.vars.rootResource);
      return items.flatMap((item) => {
        const target = targetOf(dataOf(item), root);
        return target ? [engine().wrap(target)] : [];
      });
    },
  },
  // R4's own search parameters and invariants apply `as` to many items and mean it as a filter.
  as: {
    internalStructures: true,
    arity: { 1: ['TypeSpecifier'] },
    fn(items: unknown[], type: TypeInfo) {
      const { TypeInfo, model } = engine();
      return items.filter((item) => TypeInfo.fromValue(item).is(type, model));
    },
  },
};

const STRING_OR_CAST = /'(?:\\.|[^'\\])*'|(?<=^|\(|\| )([A-Za-z][\w.]*) as (\w+)(?=\)|$| \|)/g;

/** Turns `(a.b as T)` into `(a.b.as(T))`, since an operator cannot be replaced. */
export function withCastsAsCalls(expression: string): string {
  return expression.replace(STRING_OR_CAST, (match, path?: string, type?: string) =>
    path ? `${path}.as(${type})` : match,
  );
}
