// A narrative is XML inside XML, and a string inside JSON. This goes from either to the other.
import { SaxesParser, type SaxesTagNS } from 'saxes';
import { escapeAttribute, escapeText } from './escape.js';

export const FHIR_NAMESPACE = 'http://hl7.org/fhir';
export const XHTML_NAMESPACE = 'http://www.w3.org/1999/xhtml';
export const XMLNS_NAMESPACE = 'http://www.w3.org/2000/xmlns/';

/** XML 1.1 would let control characters in as references. */
export const XML_OPTIONS = {
  xmlns: true,
  defaultXMLVersion: '1.0',
  forceXMLVersion: true,
} as const;

// saxes looks for each element's namespace in all its ancestors, so depth costs its square.
const MAX_DEPTH = 512;

/**
 * Gives the div as XML that means the same wherever it is put: the source itself if it declares
 * its own namespaces and has no prefix, else a rewritten one. `resolvePrefix` tells the namespaces
 * around the source. Gives undefined for anything but one well-formed XHTML div, and for a div that
 * needs rewriting and holds other vocabularies, which FHIR does not allow in a narrative.
 */
export function standaloneDiv(
  source: string,
  resolvePrefix: (prefix: string) => string | undefined,
): string | undefined {
  if (!/^<[^!?]/.test(source)) return undefined;
  try {
    return source.startsWith('<div') && standsAlone(source)
      ? source
      : rewrite(source, resolvePrefix);
  } catch {
    return undefined;
  }
}

function standsAlone(source: string): boolean {
  let borrows = false;
  const parser = new SaxesParser({
    ...XML_OPTIONS,
    resolvePrefix: (prefix: string) => {
      borrows = true;
      return `urn:borrowed:${prefix}`;
    },
  });
  let root: SaxesTagNS | undefined;
  let depth = 0;
  parser.on('opentag', (tag) => {
    root ??= tag;
    if (++depth > MAX_DEPTH) parser.fail('too deep');
  });
  parser.on('closetag', () => depth--);
  parser.write(source).close();
  return !borrows && root?.name === 'div' && root.uri === XHTML_NAMESPACE;
}

function rewrite(source: string, resolvePrefix: (prefix: string) => string | undefined): string {
  const parser = new SaxesParser({ ...XML_OPTIONS, resolvePrefix });
  let div = '';
  let depth = 0;
  parser.on('opentag', (tag) => {
    if (++depth > MAX_DEPTH) parser.fail('too deep');
    if (tag.uri !== XHTML_NAMESPACE || (depth === 1 && tag.local !== 'div')) parser.fail('foreign');
    div += depth === 1 ? `<div xmlns="${XHTML_NAMESPACE}"` : `<${tag.local}`;
    for (const { name, prefix, uri, value } of Object.values(tag.attributes)) {
      if (uri === XMLNS_NAMESPACE) continue;
      if (prefix !== '' && prefix !== 'xml') parser.fail('foreign');
      div += ` ${name}="${escapeAttribute(value)}"`;
    }
    div += tag.isSelfClosing ? '/>' : '>';
  });
  parser.on('closetag', (tag) => {
    depth--;
    if (!tag.isSelfClosing) div += `</${tag.local}>`;
  });
  const addText = (text: string): void => {
    if (depth > 0) div += escapeText(text);
  };
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.write(source).close();
  return div;
}
