/** The loaded handlers as `fhirhook hooks` and the console show them. */
import { isAbsolute, relative } from 'node:path';
import { pointOf } from '../hooks/faults.js';
import type { HandlerInfo, OperationInfo } from '../hooks/hooks.js';
import { POINTS, STAGES } from '../hooks/points.js';

export interface ListedHandler {
  /** As the handler's own language spells it. */
  readonly point: string;
  /** Its resource type, an operation's name, or both. */
  readonly target: string;
  readonly when: string | undefined;
  readonly language: HandlerInfo['language'];
  readonly name: string;
  /** File and line. */
  readonly place: string;
}

export interface Stage {
  readonly name: string;
  readonly handlers: readonly ListedHandler[];
}

/** The stages that have handlers, all in running order. */
export function stagesOf(handlers: readonly HandlerInfo[]): Stage[] {
  return STAGES.map((name) => ({
    name,
    handlers: handlers.filter(({ point }) => POINTS[point].stage === name).map(listed),
  })).filter((stage) => stage.handlers.length > 0);
}

export function listed(handler: HandlerInfo): ListedHandler {
  const { type, when, language, name, file, line } = handler;
  const { operation, scope } = handler as Partial<OperationInfo>;
  const owner = scope === 'System' ? [] : [type ?? '*', ...(scope === 'Instance' ? ['[id]'] : [])];
  const target = operation ? [...owner, `$${operation}`].join('/') : (type ?? '');
  const near = relative('', file);
  const place = `${near.startsWith('..') || isAbsolute(near) ? file : near}:${line}`;
  return { point: pointOf(handler), target, when, language, name, place };
}
