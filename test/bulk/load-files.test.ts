import { symlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { startLoad } from 'fhirhook';
import { describe, expect, it } from 'vitest';
import { Repeats } from '#dist/bulk/load/repeats.js';
import { ArrayItems } from '#dist/bulk/load/split.js';
import { bundleOf, entry } from '../support/client.js';
import { folder } from '../support/files.js';
import { openTestRepository } from '../support/repository.js';
import { all, loaded, ndjson, patient, patients, pretty } from './fixtures.js';

const FAMILY = 'Müller €';
const named = (id) => patient(id, { name: [{ family: FAMILY }] });
const xml = (id, encoding = 'UTF-8') =>
  `<?xml version="1.0" encoding="${encoding}"?>\n<Patient xmlns="http://hl7.org/fhir"><id value="${id}"/><name><family value="${FAMILY}"/></name></Patient>`;
const utf16 = (text) => Buffer.from(text, 'utf16le');
const places = ({ problems }) =>
  problems.map(({ file, line, entry }) => [basename(file), line, entry].filter((at) => at != null));

describe('files as people save them', () => {
  it('give the same resources as clean ones', async () => {
    const { fhir, status } = await loaded({
      'mark.ndjson': `\uFEFF${ndjson(named('a'))}\uFEFF${ndjson(named('b'))}`,
      'utf16.jsonl': utf16(`\uFEFF${ndjson(named('c'), named('d'))}`),
      'big endian.json': utf16(pretty(named('e'))).swap16(),
      'My Folder/CRLF.NDJSON': `\r\n${ndjson(named('f'), ' ', named('g')).replaceAll('\n', '\r\n')}`,
      'array.JSON': pretty([named('h'), named('i')]),
      'lines.json': ndjson(named('j'), named('k')),
      'indented.ndjson': pretty(named('l')),
      'packed.ndjson.GZ': gzipSync(utf16(`\uFEFF${ndjson(named('m'))}`)),
      'unpacked.json.gz': pretty(named('n')),
      'legacy.xml': Buffer.from(xml('o', 'windows-1252').replace('€', '\x80'), 'latin1'),
      'wide.xml': utf16(`\uFEFF${xml('p', 'ISO-8859-1')}`),
      'mac.ndjson': ndjson(named('q'), named('r')).replaceAll('\n', '\r'),
      'empty.ndjson': '',
      '.DS_Store': '\0\0\0\x01Bud1',
      '._array.JSON': '\0\x05',
      'README.md': '# Data',
      'metadata/run.json': '{"runID": "1"}',
      'ccda/one.xml': '<ClinicalDocument xmlns="urn:hl7-org:v3"/>',
    });
    expect(status).toMatchObject({ state: 'done', created: 18, problems: [] });
    expect(status.skippedFiles.map((path) => basename(path)).sort()).toEqual([
      'README.md',
      'empty.ndjson',
      'one.xml',
      'run.json',
    ]);
    expect((await all(fhir, 'Patient')).map(({ name }) => name[0].family)).toEqual(
      Array(18).fill(FAMILY),
    );
  });

  it('are read once through loops of links and repeated paths', async () => {
    const { repository } = await openTestRepository();
    const path = folder({ 'in/a.ndjson': ndjson(patient()) });
    symlinkSync(path, join(path, 'in/up'));
    symlinkSync('self', join(path, 'self'));
    const status = await startLoad(repository, [path, join(path, 'in/a.ndjson')]).finished;
    expect(status).toMatchObject({ created: 1, unchanged: 0, failed: 0 });
  });
});

describe('a bad record', () => {
  it('is reported by file, line and cause while the rest load', async () => {
    const latin = Buffer.from(ndjson(patient('x', { name: [{ family: 'Müller' }] })), 'latin1');
    const { fhir, status } = await loaded({
      'a.ndjson': Buffer.concat([
        Buffer.from(ndjson(patient('a'), '', '{"resourceType":', patient('b', { gender: 'x' }))),
        latin,
        Buffer.from(ndjson('{"resourceType":"__proto__"}', '7', patient('a/b'), patient('c'))),
      ]),
    });
    expect(status).toMatchObject({ state: 'done', created: 2, failed: 6 });
    expect(status.problems.map(({ line, message }) => `${line} ${message}`)).toEqual([
      expect.stringMatching(/^3 Invalid JSON at column 17/),
      expect.stringMatching(/^4 .*gender/),
      expect.stringMatching(/^5 The text is not valid UTF-8/),
      expect.stringMatching(/^6 "__proto__" is not a FHIR R4 resource type/),
      expect.stringMatching(/^7 Expected a resource/),
      expect.stringMatching(/^8 .*"a\/b" is not an id/),
    ]);
    expect(await fhir.ids('Patient')).toEqual(['a', 'c']);
  });

  it('is placed within arrays and bundles, and takes only a transaction with it', async () => {
    const bad = patient('bad', { gender: 'x' });
    const bundle = (type, id) =>
      `{"resourceType":"Bundle","type":"${type}","entry":[\n${[patient(id), bad]
        .map((resource) => JSON.stringify(entry('POST', 'Patient', resource)))
        .join(',\n\n')}]}`;
    const { fhir, status } = await loaded({
      'array.json': `[\n${JSON.stringify(patient('a'))},\n{\n"id" 1},\n${JSON.stringify(patient('b'))}]`,
      'batch.json': bundle('batch', 'c'),
      'collection.xml': `<Bundle xmlns="http://hl7.org/fhir"><type value="collection"/>
        <entry><resource><Patient><id value="d"/></Patient></resource></entry><!-- <entry> -->
        <entry><resource><Patient><gender value="x"/></Patient></resource></entry></Bundle>`,
      'transaction.json': bundle('transaction', 'e'),
    });
    expect(places(status).sort()).toEqual([
      ['array.json', 4],
      ['batch.json', 4, 1],
      ['collection.xml', 3, 1],
      ['transaction.json', 4, 1],
    ]);
    expect(status.failed).toBe(5);
    expect((await fhir.ids('Patient')).sort()).toEqual(['a', 'b', 'c', 'd']);
  });

  it('ends only its own file when that is cut short', async () => {
    const { status } = await loaded({
      'a.ndjson.gz': gzipSync(patients(300)).subarray(0, -30),
      'b.json': `[${JSON.stringify(patient('b'))},`,
      'c.json': pretty(bundleOf('batch', [{ resource: patient('c') }])),
    });
    expect(status.problems.map(({ message }) => message).sort()).toEqual([
      expect.stringContaining('array is still open'),
      expect.stringContaining('no request'),
      expect.stringContaining('gzip data is damaged or cut short'),
    ]);
    expect(status.created).toBeGreaterThan(200);
  });
});

it('splits any JSON array into its items, wherever the chunks end', () => {
  fc.assert(
    fc.property(fc.array(fc.jsonValue()), fc.integer({ min: 1, max: 9 }), (items, size) => {
      const bytes = Buffer.from(pretty(items));
      const splitter = new ArrayItems();
      const cuts = [];
      for (let at = 0; at < bytes.length; at += size) {
        cuts.push(...splitter.push(bytes.subarray(at, at + size)));
      }
      cuts.push(...splitter.end());
      expect(cuts.map((cut) => JSON.parse(cut.bytes))).toEqual(JSON.parse(`${bytes}`));
    }),
    { seed: 6 },
  );
});

it('counts repeats as its table grows', () => {
  const repeats = new Repeats();
  const round = () =>
    new Set(Array.from({ length: 5000 }, (_, n) => repeats.count(Buffer.from(`${n}`))));
  expect([round(), round(), round()]).toEqual([new Set([0]), new Set([1]), new Set([2])]);
});
