const ESCAPES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  '\t': '&#9;',
  '\n': '&#10;',
  '\r': '&#13;',
};

const escapeOne = (character: string): string => ESCAPES[character] ?? character;

/** For use between double quotes, where a parser would turn a raw tab or newline into a space. */
export function escapeAttribute(text: string): string {
  return text.replace(/[&<>"\t\n\r]/g, escapeOne);
}

export function escapeText(text: string): string {
  return text.replace(/[&<>\r]/g, escapeOne);
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what this looks for
const ILLEGAL = /[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]/gu;

/** Where the first character stands that XML 1.0 cannot carry even escaped, or -1. */
export function indexOfIllegal(text: string): number {
  return text.search(ILLEGAL);
}

export function replaceIllegal(text: string): string {
  return text.replace(ILLEGAL, '\ufffd');
}
