/** @import { ListedHandler, Stage } from '../../listing.js' */
/** @import { Step, Verdict } from '../../trace/trace.js' */
import { byId, element, fill, languageBadge } from './dom.js';

/** @type {Verdict[]} The most telling first. */
const ORDER = ['failed', 'refused', 'hidden', 'warned', 'changed', 'answered', 'passed', 'skipped'];

/** @type {[ListedHandler, HTMLElement][]} */
let marks = [];
let shownLoad = 0;

/**
 * @param {readonly Stage[]} stages
 * @param {number} loadedAt
 */
export function showHandlers(stages, loadedAt) {
  if (loadedAt === shownLoad) return;
  shownLoad = loadedAt;
  marks = [];
  const sections = stages.map(({ name, handlers }) =>
    element('section.stage', element('h3', name), element('ol', ...handlers.map(row))),
  );
  const none = element('div.empty', 'None is loaded. Name a file or folder with --hooks.');
  fill(byId('handlers'), ...(sections.length > 0 ? sections : [none]));
}

/** Shows beside each handler what it did in the trace on show. @param {readonly Step[]} steps */
export function markHandlers(steps) {
  for (const [{ place, point }, mark] of marks) {
    const own = steps.filter(
      ({ by }) => typeof by !== 'string' && by.place === place && by.point === point,
    );
    const verdict = ORDER.find((each) => own.some((step) => step.verdict === each));
    mark.className = `tally ${verdict ?? ''}`;
    fill(mark, verdict);
  }
}

/** @param {ListedHandler} handler */
function row(handler) {
  const { language, name, point, target, when, place } = handler;
  const mark = element('span.tally');
  marks.push([handler, mark]);
  return element(
    'li',
    languageBadge(language),
    element('span.name', name),
    mark,
    element('span.meta', `${point} ${target}`),
    when && element('span.meta.when', `when ${when}`),
    element('span.meta', place),
  );
}
