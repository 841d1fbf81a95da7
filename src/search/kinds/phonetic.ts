// main: the American Soundex code of one word
import { unescapeValue } from '../escape.js';
import { allOf, equals, term } from '../predicate.js';
import type { Predicate } from '../query.js';
import { type Index, type Kind, type Reader, readers, text } from './kind.js';
import { fold, readParts } from './string.js';

/** For a to z. Vowels are 0, which parts equal sounds; h and w do not. */
const SOUNDS = '0123012-02245501262301-202';

function soundex(word: string): string {
  if (!/^[a-z]+$/.test(word)) return word;
  const [first, ...rest] = [...word].map((letter) => SOUNDS[letter.charCodeAt(0) - 97]);
  const sounds = (first + rest.join('').replaceAll('-', '')).replace(/(.)\1+/g, '$1');
  return (word[0] + sounds.slice(1).replaceAll('0', '')).padEnd(4, '0').slice(0, 4);
}

function codesOf(name: string): string[] {
  const words = fold(name)
    .replace(/['’]/g, '')
    .match(/[\p{L}\p{M}]+/gu);
  return [...new Set(words?.map(soundex))];
}

const readWords: Reader = (value, terms, { main }) => {
  for (const code of codesOf(text(value))) terms.push(main + code);
};

/** Every word of the value must sound like some word of a name. */
function soundsLike({ main }: Index, value: string): Predicate[] {
  const codes = codesOf(unescapeValue(value));
  return codes.length ? [allOf(codes.map((code) => term(main, equals(code))))] : [];
}

export const PHONETIC: Kind<Predicate> = {
  width: 1,
  readers: readers(
    [['string'], readWords],
    [['HumanName'], readParts(['text', 'family', 'given'], readWords)],
  ),
  match: soundsLike,
};
