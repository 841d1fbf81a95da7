/** @import { Change, Message, Step, Trace } from '../../trace/trace.js' */
import { byId, duration, element, fill, languageBadge, statusBadge } from './dom.js';

const DECISIVE = ['failed', 'refused', 'hidden'];
const MAX_CAUSES = 3;
const JSON_TOKEN = /("(?:[^"\\\n]|\\.)*":?|-?\b\d[\d.eE+-]*|\b(?:true|false|null)\b)/;

let openTab = 'Steps';

/** @param {Trace} trace */
export function showTrace(trace) {
  const { status, method, path, ms, steps, request, response } = trace;
  const title = element('h2', element('b', method), ' ', path || '/');
  fill(
    byId('trace'),
    element(
      'header.outcome',
      element('div.line', statusBadge(status), title, element('span.time', duration(ms))),
      caller(trace),
      ...causes(steps),
    ),
    ...tabs({
      Steps: () => timeline(trace),
      Response: () => message(response),
      Request: () => message(request),
    }),
  );
}

/** @param {Trace} trace */
function caller({ user, roles, scopes, patient }) {
  const facts = {
    user: user || 'anonymous',
    roles: roles.join(', '),
    scopes: scopes && (scopes.join(' ') || 'none'),
    patient,
  };
  const known = Object.entries(facts).filter(([, value]) => value);
  return element(
    'dl.caller',
    ...known.map(([name, value]) => element('div', element('dt', name), element('dd', value))),
  );
}

/** Who hid or refused what, ahead of all the detail. @param {readonly Step[]} steps */
function causes(steps) {
  const decisive = DECISIVE.flatMap((kind) => steps.filter(({ verdict }) => verdict === kind));
  /** @param {Step} step */
  const keyOf = ({ verdict, by }) => JSON.stringify([verdict, by]);
  const keys = [...new Set(decisive.map(keyOf))].slice(0, MAX_CAUSES);
  return keys.map((key) => {
    const group = decisive.filter((step) => keyOf(step) === key);
    const { by, verdict, subject, reason } = group[0];
    const what = verdict === 'hidden' && !subject.includes('×') ? subject : reason.split('\n')[0];
    return element(
      `p.cause.${verdict}`,
      element('strong', verdict === 'failed' ? 'failed in' : `${verdict} by`),
      ' ',
      element('code', typeof by === 'string' ? by : by.name),
      ' ',
      element('span', group.length > 1 ? `${what} and ${group.length - 1} more` : what),
    );
  });
}

/** @param {Record<string, () => HTMLElement>} views */
function tabs(views) {
  const names = Object.keys(views);
  const buttons = names.map((name) => element('button', name));
  const list = element('div.tabs', ...buttons);
  const panel = element('div.panel');
  list.role = 'tablist';
  panel.role = 'tabpanel';
  /** @param {string} name */
  const open = (name) => {
    openTab = name;
    for (const [index, button] of buttons.entries()) {
      button.ariaSelected = String(names[index] === name);
      button.tabIndex = names[index] === name ? 0 : -1;
    }
    panel.ariaLabel = name;
    fill(panel, views[name]());
  };
  for (const [index, button] of buttons.entries()) {
    button.role = 'tab';
    button.addEventListener('click', () => open(names[index]));
    button.addEventListener('keydown', ({ key }) => {
      const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
      const next = move ? buttons.at((index + move) % buttons.length) : undefined;
      next?.focus();
      next?.click();
    });
  }
  open(openTab);
  return [list, panel];
}

/** @param {Trace} trace */
function timeline({ steps, partial }) {
  if (steps.length === 0) return element('div.empty', 'No handler ran for this request.');
  return element(
    'div',
    element('ol.steps', ...steps.map(step)),
    partial && element('p.hint', 'This trace is long, so some of it was left out.'),
  );
}

/** @param {Step} step */
function step({ by, depth, subject, verdict, reason, ms, output, changes }) {
  const own = typeof by === 'string';
  const item = element(
    `li.step.${verdict}`,
    element(
      'div.line',
      !own && languageBadge(by.language),
      element('span.name', own ? by : by.name),
      element('span.subject', subject),
      ms !== undefined && element('span.time', duration(ms)),
      element('span.badge', verdict),
    ),
    element(
      'p.where',
      element('span.meta', own ? 'fhirhook' : `${by.point} · ${by.place}`),
      reason && element('span.reason', reason),
    ),
    changes.length > 0 && element('div.diff', ...changes.flatMap(change)),
    output && element('pre.output', output.trimEnd()),
  );
  item.style.setProperty('--depth', String(depth));
  return item;
}

/** @param {Change} change */
function change({ path, before, after }) {
  return [
    before && element('del', element('b', path), ' ', before),
    after && element('ins', element('b', path), ' ', after),
  ];
}

/** @param {Message} message */
function message({ headers, body }) {
  const rows = Object.entries(headers).flatMap(([name, value]) => [
    element('dt', name),
    element('dd', value),
  ]);
  return element(
    'div.message',
    rows.length > 0 && element('dl.headers', ...rows),
    body ? coloured(body) : element('div.empty', 'No body.'),
  );
}

/** @param {string} body */
function coloured(body) {
  const shown = element('pre.body');
  for (const [index, text] of (/^[[{]/.test(body) ? body.split(JSON_TOKEN) : [body]).entries()) {
    const kind = text.endsWith(':') ? 'key' : text.startsWith('"') ? 'string' : 'literal';
    shown.append(index % 2 === 0 ? text : element(`span.${kind}`, text));
  }
  return shown;
}
