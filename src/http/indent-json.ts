/** Lays out compact JSON for `_pretty`. It works on the text, so that numbers keep their digits. */
export function indentJson(json: string): string {
  let out = '';
  let depth = 0;
  let start = 0;
  const newline = (): string => `\n${'  '.repeat(depth)}`;
  for (let at = 0; at < json.length; at++) {
    const char = json.charAt(at);
    if (char === '"') {
      for (at++; at < json.length && json[at] !== '"'; at++) if (json[at] === '\\') at++;
    } else if ('{}[],:'.includes(char)) {
      if (char === '{' || char === '[') depth++;
      const closes = char === '}' || char === ']';
      if (closes) depth--;
      const laidOut = closes ? newline() + char : char === ':' ? ': ' : char + newline();
      out += json.slice(start, at) + laidOut;
      start = at + 1;
    }
  }
  return `${out}${json.slice(start)}\n`;
}
