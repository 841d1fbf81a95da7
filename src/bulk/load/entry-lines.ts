/** Finds where a bundle's entries start in its text. It is run only when one of them fails. */
import { stringEnd } from '../../fhir/json-scan.js';

const XML_TAG = /<!--.*?-->|<!\[CDATA\[.*?]]>|<(\/?)([\w.:-]+)(?:"[^"]*"|'[^']*'|[^>"'])*>/gs;

/** For each entry of a well-formed bundle, how many line breaks come before it. */
export function entryLines(text: string, isXml: boolean): number[] {
  let breaks = 0;
  let next = text.indexOf('\n');
  return Array.from(isXml ? xmlEntries(text) : jsonEntries(text), (offset) => {
    for (; next >= 0 && next < offset; next = text.indexOf('\n', next + 1)) breaks++;
    return breaks;
  });
}

function* xmlEntries(text: string): Generator<number> {
  let depth = 0;
  for (const { 0: tag, 1: closes, 2: name, index } of text.matchAll(XML_TAG)) {
    if (!name) continue;
    if (!closes && depth === 1 && /(^|:)entry$/.test(name)) yield index;
    if (!tag.endsWith('/>')) depth += closes ? -1 : 1;
  }
}

function* jsonEntries(text: string): Generator<number> {
  let depth = 0;
  let name = '';
  let expectsItem = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at] as string;
    if (character <= ' ') continue;
    if (expectsItem) yield at;
    if (character === '"') {
      const end = stringEnd(text, at);
      if (depth === 1) name = text.slice(at + 1, end);
      at = end;
    } else if ('{['.includes(character)) depth++;
    else if ('}]'.includes(character)) depth--;
    expectsItem = depth === 2 && name === 'entry' && '[,'.includes(character);
  }
}
