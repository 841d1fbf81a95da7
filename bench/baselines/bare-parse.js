// The least that a load could do: parse each file and write it out again. Prints the seconds.
// Usage: node bare-parse.js FOLDER
import { readFileSync } from 'node:fs';
import { filesIn } from '../data/files.js';

const start = performance.now();
for (const path of filesIn(process.argv[2])) JSON.stringify(JSON.parse(readFileSync(path, 'utf8')));
console.log((performance.now() - start) / 1000);
