// The formats of primitive types. HL7's own regexes backtrack on long values and allow the 31st of
// February, so these are written to mean the same in linear time, with a real calendar.
import { isId } from '../fhir/resource.js';

export interface Format {
  test(text: string): boolean;
  /** Completes "must be ...". */
  expected: string;
}

// With the u flag, the surrogate range matches only halves that have no partner.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it looks for
export const NOT_XML = /[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]/u;

const YEAR = '(?!0000)\\d{4}';
const MONTH = '-(?:0[1-9]|1[0-2])';
const DAY = '-(?:0[1-9]|[12]\\d|3[01])';
const TIME = '(?:[01]\\d|2[0-3]):[0-5]\\d:(?:[0-5]\\d|60)(?:\\.\\d+)?';
const ZONE = '(?:Z|[+-](?:(?:0\\d|1[0-3]):[0-5]\\d|14:00))';

const matching = (pattern: RegExp) => (text: string) => pattern.test(text);
const without = (pattern: RegExp) => (text: string) =>
  text !== '' && !pattern.test(text) && !NOT_XML.test(text);
const isText = (text: string) => text !== '' && !NOT_XML.test(text);

function onCalendar(source: string): Format['test'] {
  const pattern = new RegExp(`^${source}$`);
  return (text) => {
    if (!pattern.test(text)) return false;
    const day = Number(text.slice(8, 10));
    if (day <= 28) return true;
    // The calendar repeats every 400 years, and Date.UTC misreads years below 100.
    const year = 2000 + (Number(text.slice(0, 4)) % 400);
    return new Date(Date.UTC(year, Number(text.slice(5, 7)) - 1, day)).getUTCDate() === day;
  };
}

function isBase64(text: string): boolean {
  const packed = text.replace(/[ \t\r\n]+/g, '');
  return packed.length % 4 === 0 && /^[A-Za-z0-9+/]+={0,2}$/.test(packed);
}

const isCode = without(/^[ \t\r\n]|[ \t\r\n](?:[ \t\r\n]|$)/);
// CapabilityStatement.format and TestScript take the three short names as well.
const MEDIA_TYPE = /^(?:[\w.+!#$&^*-]+\/[\w.+!#$&^*-]+ ?(?:;.*)?|xml|json|ttl)$/;

const text = { test: isText, expected: 'text' };
const uri = { test: without(/[ \t\r\n]/), expected: 'a URI with no white space (write %20)' };

/** By primitive type, and by code system for the systems whose codes cannot be listed. */
export const FORMATS: Readonly<Record<string, Format>> = {
  string: text,
  markdown: text,
  xhtml: text,
  uri,
  url: uri,
  canonical: uri,
  code: { test: isCode, expected: 'a code with no leading, trailing or repeated white space' },
  id: { test: isId, expected: 'an id of 1 to 64 letters, digits, hyphens and dots' },
  base64Binary: { test: isBase64, expected: 'base64, padded with = to a multiple of 4 characters' },
  oid: {
    test: (oid) => /^urn:oid:[0-2]\.[\d.]*\d$/.test(oid) && !/\.\.|\.0\d/.test(oid),
    expected: 'an OID such as urn:oid:1.2.3',
  },
  uuid: {
    test: matching(/^urn:uuid:[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/),
    expected: 'urn:uuid: followed by a UUID in lower case',
  },
  date: {
    test: onCalendar(`${YEAR}(?:${MONTH}(?:${DAY})?)?`),
    expected: 'a real date written as YYYY, YYYY-MM or YYYY-MM-DD',
  },
  dateTime: {
    test: onCalendar(`${YEAR}(?:${MONTH}(?:${DAY}(?:T${TIME}${ZONE})?)?)?`),
    expected: 'a real date, alone or with seconds and a time zone, as in 2024-05-17T09:30:00Z',
  },
  instant: {
    test: onCalendar(`${YEAR}${MONTH}${DAY}T${TIME}${ZONE}`),
    expected: 'a real date with seconds and a time zone, as in 2024-05-17T09:30:00Z',
  },
  time: { test: matching(new RegExp(`^${TIME}$`)), expected: 'a time written as hh:mm:ss' },
  'urn:ietf:bcp:13': {
    test: (code) => isCode(code) && MEDIA_TYPE.test(code),
    expected: 'a media type such as text/plain',
  },
  'urn:iso:std:iso:4217': {
    test: matching(/^[A-Z]{3}$/),
    expected: 'an ISO 4217 currency code such as USD',
  },
};

export const MAX_INTEGER = 2 ** 31 - 1;

export const MIN_INTEGER: Readonly<Record<string, number>> = {
  integer: -(2 ** 31),
  unsignedInt: 0,
  positiveInt: 1,
};
