/** @import { ConsoleState } from '../routes.js' */
/** @import { Trace } from '../../trace/trace.js' */
import { ask, messageOf } from './api.js';
import { onSent } from './composer.js';
import { byId, clock, element, fill } from './dom.js';
import { evaluateOn } from './fhirpath.js';
import { markHandlers, showHandlers } from './handlers.js';
import { addRequests, markRequest, newestRequest } from './requests.js';
import { showTrace } from './trace.js';

const POLL_MS = 500;

let wanted = 0;
let shownState = '';

/** @param {number} id */
async function select(id) {
  wanted = id;
  markRequest(id);
  try {
    /** @type {Trace} */
    const trace = await ask(`traces/${id}`);
    if (wanted !== id) return;
    showTrace(trace);
    markHandlers(trace.steps);
    evaluateOn(trace.response.body);
  } catch (error) {
    fill(byId('trace'), element('div.empty', messageOf(error)));
  }
}

/**
 * @param {string} status
 * @param {string} [title]
 * @param {string} [detail]
 */
function showState(status, title, detail) {
  // Writing the same words again would have a screen reader repeat them, and undo a selection.
  const state = JSON.stringify([status, title, detail]);
  if (state === shownState) return;
  shownState = state;
  fill(byId('loaded'), status);
  byId('loaded').classList.toggle('broken', title !== undefined);
  byId('problem').hidden = !title;
  fill(byId('problem'), element('strong', title), detail && element('pre', detail));
}

async function poll() {
  try {
    /** @type {ConsoleState} */
    const { stages, requests, loadedAt, problem } = await ask(`since/${newestRequest()}`);
    const count = stages.flatMap(({ handlers }) => handlers).length;
    showState(
      `${count} handler${count === 1 ? '' : 's'}, loaded at ${clock(loadedAt)}`,
      problem && 'The last save did not load. The last good hooks are still running.',
      problem,
    );
    showHandlers(stages, loadedAt);
    addRequests(requests, select);
    markRequest(wanted);
  } catch (error) {
    showState('Not connected', messageOf(error));
  }
  setTimeout(poll, POLL_MS);
}

onSent(select);
poll();
