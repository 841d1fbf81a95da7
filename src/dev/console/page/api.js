// The key comes in the link's fragment. It moves to this tab's storage, out of the address bar.
if (location.hash) {
  sessionStorage.setItem('key', location.hash.slice(1));
  history.replaceState(null, '', location.pathname);
}
// A restarted server prints a link that differs only in its fragment.
addEventListener('hashchange', () => location.reload());

/**
 * Rejects with the server's own words.
 * @template T
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<T>}
 */
export async function ask(path, body) {
  const response = await fetch(`/console/api/${path}`, {
    headers: {
      'x-console-key': sessionStorage.getItem('key') ?? '',
      'content-type': 'application/json',
    },
    ...(body && { method: 'POST', body: JSON.stringify(body) }),
  }).catch(() => {
    throw new Error('The server is not answering');
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.issue[0].details.text);
  return answer;
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}
