import { parseStored, stringifyJson } from '../fhir/json.js';
import type { Resource } from '../fhir/resource.js';

/** A resource on its way out. It is parsed and written again only if a handler needs that. */
export class Row {
  hidden = false;
  /** What consent judges. */
  readonly stored: string;
  #text: string | undefined;
  #resource: Resource | undefined;

  constructor(text: string, stored = text) {
    this.#text = text;
    this.stored = stored;
  }

  get text(): string {
    this.#text ??= stringifyJson(this.#resource);
    return this.#text;
  }

  set text(text: string) {
    this.#text = text;
    this.#resource = undefined;
  }

  /** The resource as handlers have left it, not to be changed. */
  view(): Resource {
    this.#resource ??= parseStored(this.text) as Resource;
    return this.#resource;
  }

  /** The resource, for a handler whose edits count. */
  edit(): Resource {
    const resource = this.view();
    this.#text = undefined;
    return resource;
  }
}
