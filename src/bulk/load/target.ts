/** Where a load sends its requests. */
import type { OperationOutcome } from 'fhir/r4.js';
import { isError } from '../../fhir/outcome.js';
import { isObject, type Resource } from '../../fhir/resource.js';
import type { OpenRepository } from '../../repository/repository.js';
import { Body } from '../../repository/request/body.js';
import { stamp } from '../../repository/write/stamp.js';

export interface Request {
  readonly method: 'GET' | 'POST';
  readonly path: string;
  readonly prefer: string;
  readonly body?: Resource;
  /** Whether carrying it out twice does no harm. */
  readonly repeatable: boolean;
  /** Whether it only stores resources under ids that they have already. */
  readonly settled?: boolean;
}

export interface Answer {
  readonly status: number;
  readonly json: unknown;
}

export interface Target {
  /** `dry-run` is a repository that forgets its writes. */
  readonly kind: 'repository' | 'dry-run' | 'server';
  /** Throws if the load cannot go on. */
  send(request: Request, signal: AbortSignal): Promise<Answer>;
  /** Whether storing a resource would change nothing but its version. */
  holds?(resource: Resource): Promise<boolean>;
}

export function repositoryTarget(
  repository: OpenRepository,
  headers: Readonly<Record<string, string>> = {},
): Target {
  const { hooks, store } = repository.engine;
  const holds = async (resource: Resource): Promise<boolean> => {
    const { resourceType, id = '', meta = {} } = resource;
    const stored = await store.read(resourceType, id);
    if (!stored?.bytes || !isObject(meta)) return false;
    return stamp(resource, id, stored.version, stored.lastUpdated).text === stored.bytes.toString();
  };
  return {
    kind: 'repository',
    send: ({ method, path, prefer, body, settled }) => {
      // Filling in the links of such a bundle twice gives the same, so a retry needs no fresh copy.
      const given = settled && !hooks.has('onBeforeRequest') ? Body.shared(body) : body;
      return repository.dispatch({ method, path, headers: { ...headers, prefer }, body: given });
    },
    // Only the hooks know what they would make of a resource, so with any, all are sent.
    holds: hooks.handlers.length + hooks.facades.size === 0 ? holds : undefined,
  };
}

export function issuesIn(outcome: unknown): OperationOutcome['issue'] {
  const issues = isObject(outcome) ? outcome.issue : undefined;
  return Array.isArray(issues) ? issues.filter(isObject as (issue: unknown) => boolean) : [];
}

/** Why a request failed, on one line. */
export function causeOf({ status, json }: Answer): string {
  const causes = issuesIn(json)
    .filter(isError)
    .map(({ details, diagnostics, code, expression }) => {
      const text = String(details?.text ?? diagnostics ?? code);
      const path = String(expression?.[0] ?? '').replace(
        /^Bundle\.entry\[\d+\](\.resource)?\.?/,
        '',
      );
      // Our own messages start with the element, in JSON's spelling of a choice.
      return text.includes(path.replace(/\.ofType\(.*/, '')) ? text : `${path}: ${text}`;
    });
  const more = causes.length > 3 ? ` (and ${causes.length - 3} more)` : '';
  return causes.slice(0, 3).join('; ') + more || `The server answered ${status}`;
}

/** Statuses that every other record would get too. */
export function requireUsable(answer: Answer): void {
  if (answer.status === 401) throw new Error(`The credentials were refused: ${causeOf(answer)}`);
  if (answer.status === 507) throw new Error(causeOf(answer));
}
