import { Invalid, quote } from '../fhir/outcome.js';

/** Splits at each separator that no backslash escapes. The parts stay escaped. */
export function split(text: string, separator: ',' | '|' | '$'): string[] {
  if (!text.includes('\\')) return text.split(separator);
  const parts: string[] = [];
  let start = 0;
  for (let i = 0; i < text.length; i++) {
    if (text[i] === '\\') i++;
    else if (text[i] === separator) {
      parts.push(text.slice(start, i));
      start = i + 1;
    }
  }
  return [...parts, text.slice(start)];
}

export function unescapeValue(text: string): string {
  return text.replace(/\\([\\,|$]?)/g, (_, escaped: string) => {
    if (!escaped) throw new Invalid(`${quote(text)} has a lone backslash; write it twice`);
    return escaped;
  });
}

export function escapeValue(text: string): string {
  return text.replace(/[\\,|$]/g, '\\$&');
}
