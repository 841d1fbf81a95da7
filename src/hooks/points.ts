/** Every hook point, declared once. Adding one is a row here, an event type and a call. */
import type { Point } from './hooks.js';

/** The parts of a server's life and of a request's path, in order. */
export const STAGES = [
  'Start-up',
  'Caller',
  'Request',
  'Authorization',
  'Before',
  'Validation',
  'Answer',
  'Read gate',
  'After',
  'Error',
  'Response',
  'Shutdown',
] as const;

export interface PointSpec {
  /** Where listings put its handlers. */
  readonly stage: (typeof STAGES)[number];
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
  onBeforeRequest: { stage: 'Request', batches: true },
  onBeforeCreate: { stage: 'Before', typed: true, batches: true, subject: 'body' },
  onBeforeRead: { stage: 'Before', typed: true, batches: true },
  onBeforeUpdate: { stage: 'Before', typed: true, batches: true, subject: 'body', previous: true },
  onBeforeDelete: {
    stage: 'Before',
    typed: true,
    batches: true,
    subject: 'previous',
    previous: true,
  },
  onBeforeSearch: { stage: 'Before', typed: true, batches: true },
  onValidateResource: {
    stage: 'Validation',
    typed: true,
    batches: true,
    subject: 'resource',
    copies: 'resource',
  },
  onValidateBundle: { stage: 'Validation', batches: true, subject: 'bundle', copies: 'bundle' },
  onAfterCreate: { stage: 'After', typed: true, batches: true, subject: 'response' },
  onAfterUpdate: {
    stage: 'After',
    typed: true,
    batches: true,
    subject: 'response',
    previous: true,
  },
  onAfterDelete: {
    stage: 'After',
    typed: true,
    batches: true,
    subject: 'previous',
    previous: true,
  },
  consent: { stage: 'Read gate', typed: true, batches: true, subject: 'row' },
  onAfterRead: { stage: 'Read gate', typed: true, batches: true, subject: 'row' },
  onAfterSearch: { stage: 'Read gate', typed: true, batches: true, subject: 'row' },
  onAfterRequest: { stage: 'Response', batches: true },
  onCapabilityStatement: { stage: 'Answer' },
  operation: { stage: 'Answer', typed: true },
  oauthSetInstance: { stage: 'Caller', batches: true },
  oauthGetIntrospection: { stage: 'Caller' },
  oauthGetUserInfo: { stage: 'Caller' },
  oauthVerifyResourceId: { stage: 'Authorization', typed: true },
  oauthVerifyDelete: { stage: 'Authorization', typed: true },
  oauthVerifyResourceContent: {
    stage: 'Authorization',
    typed: true,
    subject: 'resource',
    copies: 'resource',
  },
  oauthVerifyHistory: {
    stage: 'Authorization',
    typed: true,
    subject: 'resource',
    copies: 'resource',
  },
  oauthVerifySearch: { stage: 'Authorization', typed: true, copies: 'parameters' },
  oauthVerifySystemLevel: { stage: 'Authorization' },
  onError: { stage: 'Error' },
  onStartup: { stage: 'Start-up' },
  onShutdown: { stage: 'Shutdown' },
  facade: { stage: 'Answer', typed: true },
} satisfies Record<Point, PointSpec>;

export const POINTS: Readonly<Record<Point, PointSpec>> = TABLE;

export const POINT_NAMES = Object.keys(TABLE) as Point[];

export const FACADE_METHODS = ['read', 'search', 'create', 'update', 'delete'] as const;

/** The Python spelling of a TypeScript name. */
export function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}
