// All text reaches the page as text nodes. The page's policy refuses innerHTML outright.

/** @typedef {Node | string | false | undefined} Child */

/**
 * @param {string} name A tag and any classes: `span.badge.hidden`.
 * @param {Child[]} children
 */
export function element(name, ...children) {
  const [tag, ...classes] = name.split('.');
  const made = document.createElement(tag);
  if (classes.length > 0) made.className = classes.join(' ');
  fill(made, ...children);
  return made;
}

/**
 * @param {Element} parent
 * @param {Child[]} children
 */
export function fill(parent, ...children) {
  parent.replaceChildren(.../** @type {(Node | string)[]} */ (children.filter(Boolean)));
}

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {HTMLElement} form */
export function fieldsOf(form) {
  const data = new FormData(/** @type {HTMLFormElement} */ (form));
  return /** @type {Record<string, string>} */ (Object.fromEntries(data));
}

/** @param {number} status */
export function statusBadge(status) {
  const tone = status < 400 ? 'passed' : status < 500 ? 'refused' : 'failed';
  return element(`span.badge.status.${tone}`, String(status));
}

/** @param {string} language */
export function languageBadge(language) {
  const badge = element(`span.language.${language}`, language === 'python' ? 'PY' : 'TS');
  badge.title = language === 'python' ? 'Python' : 'TypeScript';
  return badge;
}

/** @param {number} ms */
export function duration(ms) {
  return ms < 1000 ? `${ms.toFixed(ms < 10 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(1)} s`;
}

/** @param {number} time */
export function clock(time) {
  return new Date(time).toLocaleTimeString([], { hourCycle: 'h23' });
}
