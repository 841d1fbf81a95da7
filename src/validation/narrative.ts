import { createRequire } from 'node:module';
import type * as Saxes from 'saxes';
import { lazy } from '../fhir/tables.js';

const XHTML = 'http://www.w3.org/1999/xhtml';
const MAX_DEPTH = 100;
const ONE_DIV = `it must be one <div xmlns="${XHTML}"> element with nothing around it`;

const saxes = lazy((): typeof Saxes => createRequire(import.meta.url)('saxes'));

/** Says why a narrative could not be embedded in an XML resource, if there is a reason. */
export function narrativeFault(div: string): string | undefined {
  const parser = new (saxes().SaxesParser)({ xmlns: true });
  let depth = 0;
  const refuse = (cause: string) => () => {
    throw new Error(cause);
  };
  parser.on('doctype', refuse('a DTD is not allowed'));
  parser.on('xmldecl', refuse(ONE_DIV));
  parser.on('processinginstruction', refuse('a processing instruction is not allowed'));
  parser.on('comment', () => {
    if (depth === 0) throw new Error(ONE_DIV);
  });
  parser.on('opentag', ({ local, uri }) => {
    if (depth === 0 && (local !== 'div' || uri !== XHTML)) throw new Error(ONE_DIV);
    if (++depth > MAX_DEPTH) throw new Error(`it is nested deeper than ${MAX_DEPTH} levels`);
  });
  parser.on('closetag', () => depth--);
  try {
    if (!/^[ \t\r\n]*</.test(div)) throw new Error(ONE_DIV);
    parser.write(div).close();
    return undefined;
  } catch (error) {
    const cause = (error as Error).message
      .slice(0, 200)
      .replace(/^(\d+):(\d+):/, 'line $1, column $2:')
      .replace('undefined entity', 'XML has no such entity (write &#160; for &nbsp;)')
      .replace(/\.$/, '');
    return `is not valid XHTML: ${cause}.`;
  }
}
