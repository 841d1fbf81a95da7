import { ask, messageOf } from './api.js';
import { byId, element, fieldsOf, fill } from './dom.js';

const TYPING_MS = 200;

const form = byId('fhirpath');
let response = '';
let asked = 0;
let timer = 0;

/** @param {string} body The response on show, which counts unless a resource is pasted. */
export function evaluateOn(body) {
  response = body;
  evaluate();
}

async function evaluate() {
  const turn = ++asked;
  const { expression, resource } = fieldsOf(form);
  const shown = expression.trim() ? await resultsOf(expression, resource.trim() || response) : [];
  if (turn === asked) fill(byId('results'), ...shown);
}

/**
 * @param {string} expression
 * @param {string} resource
 */
async function resultsOf(expression, resource) {
  if (!resource) return [element('p.hint', 'Send a request, or paste a resource below.')];
  try {
    /** @type {{ count: number, results: { type: string, value: string }[] }} */
    const { count, results } = await ask('fhirpath', { expression, resource });
    const rows = results.map(({ type, value }) =>
      element('div.result', element('code', value), element('span.meta', type)),
    );
    if (count === 0) return [element('p.hint', 'Empty')];
    const rest = count - rows.length;
    return rest > 0 ? [...rows, element('p.hint', `and ${rest} more`)] : rows;
  } catch (error) {
    return [element('p.error', messageOf(error))];
  }
}

form.addEventListener('input', () => {
  clearTimeout(timer);
  timer = window.setTimeout(evaluate, TYPING_MS);
});

form.addEventListener('submit', (event) => {
  event.preventDefault();
  evaluate();
});
