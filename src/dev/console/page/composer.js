import { ask, messageOf } from './api.js';
import { byId, fieldsOf, fill } from './dom.js';

const form = /** @type {HTMLFormElement} */ (byId('send'));
const failure = byId('send-error');

/** @param {string} method */
const takesBody = (method) => method !== 'GET' && method !== 'DELETE';

/** @param {(id: number) => void} show Is given the id of each sent request's trace. */
export function onSent(show) {
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    form.ariaBusy = 'true';
    try {
      /** @type {{ id: number }} */
      const { id } = await ask('send', request());
      failure.hidden = true;
      show(id);
    } catch (error) {
      failure.hidden = false;
      fill(failure, messageOf(error));
    }
    form.ariaBusy = 'false';
  });
}

function request() {
  const { method, path, body, headers, user, roles, scopes, patient } = fieldsOf(form);
  const actor = {
    user: user.trim(),
    roles: roles.split(',').flatMap((role) => role.trim() || []),
    scopes: scopes.match(/\S+/g) ?? undefined,
    patient: patient.trim() || undefined,
  };
  return { method, path, headers, body: takesBody(method) ? body : '', actor };
}

form.addEventListener('keydown', (event) => {
  if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  form.requestSubmit();
});

form.addEventListener('change', ({ target }) => {
  if (target instanceof HTMLSelectElement) {
    byId('more').toggleAttribute('open', takesBody(target.value));
  }
});
