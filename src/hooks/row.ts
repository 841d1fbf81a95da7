import { losesDigits, parseStored, restoreDigits, stringifyJson } from '../fhir/json.js';
import type { Resource } from '../fhir/resource.js';

/** A resource on its way out. It is parsed and written again only if a handler needs that. */
export class Row {
  hidden = false;
  /** What consent judges. */
  readonly stored: string;
  #text: string | undefined;
  #resource: Resource | undefined;
  /** The text that the resource was parsed from, if it has decimals whose digits can be lost. */
  #exact: string | undefined;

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
    if (!this.#resource) {
      const { text } = this;
      this.#exact = losesDigits(text) ? text : undefined;
      this.#resource = (this.#exact ? parseStored(text) : JSON.parse(text)) as Resource;
    }
    return this.#resource;
  }

  /** The resource, for a handler whose edits count. */
  edit(): Resource {
    const resource = this.view();
    this.#text = undefined;
    return resource;
  }

  /** Writes an edit out. Throws if it left a value that JSON cannot carry. */
  save(): string {
    const { text } = this;
    if (this.#exact === undefined) return text;
    restoreDigits(parseStored(this.#exact), this.edit());
    return this.text;
  }
}
