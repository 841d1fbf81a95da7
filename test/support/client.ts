import { expect } from 'vitest';

/** The same short calls for a repository in this process and for a server over HTTP. */
export function clientOf(send) {
  const client = {
    send,
    get: (path, headers?) => send('GET', path, undefined, headers),
    post: (path, body?, headers?) => send('POST', path, body, headers),
    put: (path, body, headers?) => send('PUT', path, body, headers),
    patch: (path, body, headers?) => send('PATCH', path, body, headers),
    delete: (path, headers?) => send('DELETE', path, undefined, headers),

    /** Stores a resource, under its id if it has one, and gives it as it was answered. */
    async save(resource) {
      const { resourceType, id } = resource;
      const response = await (id
        ? client.put(`${resourceType}/${id}`, resource)
        : client.post(resourceType, resource));
      expect(response.status, response.text).toBeLessThan(300);
      return response.json;
    },

    /** Every page of a search or history. */
    async pages(path, headers?) {
      const pages = [];
      for (let next = path; next; ) {
        const { status, json, text } = await client.get(next, headers);
        expect(status, text).toBe(200);
        pages.push(json);
        next = nextPath(json);
      }
      return pages;
    },

    /** The ids on every page, in order. */
    async ids(path, headers?) {
      return (await client.pages(path, headers)).flatMap(idsOf);
    },

    async count(path) {
      const { json } = await client.get(`${path}${path.includes('?') ? '&' : '?'}_summary=count`);
      return json.total;
    },
  };
  return client;
}

export function nextPath(bundle) {
  return bundle.link
    .find(({ relation }) => relation === 'next')
    ?.url.replace(/^.*?\/fhir\/r4\/?/, '');
}

export function idsOf(bundle) {
  return (bundle.entry ?? []).map((entry) => entry.resource?.id);
}

/** The sentences of an OperationOutcome response. */
export function messageOf({ json }) {
  return json.issue.map((issue) => issue.details?.text).join('\n');
}

export function bundleOf(type, entries) {
  return { resourceType: 'Bundle', type, entry: entries };
}

export function entry(method, url, resource?, { fullUrl, ...request }: any = {}) {
  return { fullUrl, resource, request: { method, url, ...request } };
}
