/** @import { Summary, Verdict } from '../../trace/trace.js' */
import { byId, clock, element, statusBadge } from './dom.js';

const MAX_ROWS = 200;
/** @type {Verdict[]} */
const NOTABLE = ['failed', 'refused', 'hidden', 'warned', 'changed'];

const list = byId('requests');
let newest = 0;

export const newestRequest = () => newest;

/**
 * @param {readonly Summary[]} requests Oldest first.
 * @param {(id: number) => void} select
 */
export function addRequests(requests, select) {
  for (const request of requests) {
    const button = row(request);
    button.dataset.id = String(request.id);
    button.addEventListener('click', () => select(request.id));
    list.prepend(element('li', button));
    newest = request.id;
  }
  while (list.children.length > MAX_ROWS) list.lastElementChild?.remove();
}

/** The list is one stop for Tab, and the arrow keys move within it. @param {number} id */
export function markRequest(id) {
  const buttons = [...list.querySelectorAll('button')];
  const current = buttons.find(({ dataset }) => dataset.id === String(id));
  for (const button of buttons) {
    button.ariaCurrent = button === current ? 'true' : null;
    button.tabIndex = button === (current ?? buttons[0]) ? 0 : -1;
  }
}

/** @param {Summary} request */
function row({ method, path, status, user, time, fromConsole, verdicts }) {
  const notable = NOTABLE.find((verdict) => verdicts[verdict]);
  const button = element(
    'button',
    element('span.target', element('b', method), ' ', path || '/'),
    statusBadge(status),
    element('span.meta', [clock(time), user, fromConsole && 'console'].filter(Boolean).join(' · ')),
    notable && element(`span.tally.${notable}`, notable),
  );
  button.title = `${method} ${path}`;
  return button;
}

list.addEventListener('keydown', (event) => {
  if (event.key !== 'ArrowDown' && event.key !== 'ArrowUp') return;
  event.preventDefault();
  const item = document.activeElement?.closest('li');
  const next = event.key === 'ArrowDown' ? item?.nextElementSibling : item?.previousElementSibling;
  next?.querySelector('button')?.focus();
  next?.querySelector('button')?.click();
});
