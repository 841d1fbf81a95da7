/** Text for a terminal. */

/** Control characters from a file, its name or a server must not reach the terminal as commands. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}+/gu, ' ');
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** The first column is set to the left, and the others to the right. */
export function table(rows: readonly (readonly (string | number)[])[]): string {
  const cells = rows.map((row) => row.map((cell) => cell.toLocaleString('en')));
  const widthOf = (column: number) => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  const pad = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widthOf(0)) : cell.padStart(widthOf(column));
  return cells.map((row) => row.map(pad).join('  ')).join('\n');
}
