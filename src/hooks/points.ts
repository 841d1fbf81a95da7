/** Every hook point, declared once. Adding one is a row here, an event type and a call. */
import type { Point } from './hooks.js';

export interface PointSpec {
  /** Handlers may name a resource type. */
  readonly typed?: true;
  /** What a `when` is tested against. A point without one takes no `when`. */
  readonly subject?: 'body' | 'previous' | 'response' | 'resource' | 'bundle' | 'row';
  /** Handlers see `request.previous`, which costs the pipeline a parse. */
  readonly previous?: true;
  /** The argument that each handler gets its own copy of, so that its edits go nowhere. */
  readonly copies?: 'resource' | 'bundle' | 'parameters';
  /** No handler's result decides what the next one sees, so Python runs several in one message. */
  readonly batches?: true;
}

const TABLE = {
  onBeforeRequest: { batches: true },
  onBeforeCreate: { typed: true, batches: true, subject: 'body' },
  onBeforeRead: { typed: true, batches: true },
  onBeforeUpdate: { typed: true, batches: true, subject: 'body', previous: true },
  onBeforeDelete: { typed: true, batches: true, subject: 'previous', previous: true },
  onBeforeSearch: { typed: true, batches: true },
  onValidateResource: { typed: true, batches: true, subject: 'resource', copies: 'resource' },
  onValidateBundle: { batches: true, subject: 'bundle', copies: 'bundle' },
  onAfterCreate: { typed: true, batches: true, subject: 'response' },
  onAfterUpdate: { typed: true, batches: true, subject: 'response', previous: true },
  onAfterDelete: { typed: true, batches: true, subject: 'previous', previous: true },
  consent: { typed: true, batches: true, subject: 'row' },
  onAfterRead: { typed: true, batches: true, subject: 'row' },
  onAfterSearch: { typed: true, batches: true, subject: 'row' },
  onAfterRequest: { batches: true },
  onCapabilityStatement: {},
  operation: { typed: true },
  oauthSetInstance: { batches: true },
  oauthGetIntrospection: {},
  oauthGetUserInfo: {},
  oauthVerifyResourceId: { typed: true },
  oauthVerifyDelete: { typed: true },
  oauthVerifyResourceContent: { typed: true, subject: 'resource', copies: 'resource' },
  oauthVerifyHistory: { typed: true, subject: 'resource', copies: 'resource' },
  oauthVerifySearch: { typed: true, copies: 'parameters' },
  oauthVerifySystemLevel: {},
  onError: {},
  onStartup: {},
  onShutdown: {},
  facade: { typed: true },
} satisfies Record<Point, PointSpec>;

export const POINTS: Readonly<Record<Point, PointSpec>> = TABLE;

export const POINT_NAMES = Object.keys(TABLE) as Point[];

export const FACADE_METHODS = ['read', 'search', 'create', 'update', 'delete'] as const;

/** The Python spelling of a TypeScript name. */
export function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}
