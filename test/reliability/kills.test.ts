// FHIR_TEST_KILLS=100 runs this at full length.
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { bundleOf, entry } from '../support/client.js';
import { folder } from '../support/files.js';
import { identified, observation, times } from '../support/resources.js';
import { runCli, startServer } from '../support/server.js';

const KILLS = Number(process.env.FHIR_TEST_KILLS ?? 3);
const TRANSACTION_SIZE = 20;

/** Repeats a write until the server is gone. */
async function keepWriting(write) {
  for (;;) {
    const response = await write().catch(() => undefined);
    if (!response) return;
    expect(response.status, response.text).toBeLessThan(300);
  }
}

test(`${KILLS} SIGKILLs under load lose no acknowledged write and tear none`, {
  timeout: KILLS * 60_000,
}, async () => {
  const data = folder();
  const acknowledged = new Map<string, string>();
  const transactions = new Map<string, boolean>();
  let fresh: [path: string, text: string][] = [];
  let count = 0;

  for (let round = 0; ; round++) {
    const server = await startServer({ data });
    for (const [path, text] of fresh) expect((await server.get(path)).text, path).toBe(text);
    for (const [name, done] of transactions) {
      const found = await server.count(`?_type=Patient,Observation&identifier=${name}`);
      expect(done ? [TRANSACTION_SIZE] : [0, TRANSACTION_SIZE], name).toContain(found);
    }
    transactions.clear();
    fresh = [];
    if (round === KILLS) {
      for (const [path, text] of acknowledged)
        expect((await server.get(path)).text, path).toBe(text);
      break;
    }

    let answered;
    const firstAnswer = new Promise((resolve) => {
      answered = resolve;
    });
    const single = async (request) => {
      const response = await request;
      const path = response.headers.location.split('/r4/')[1];
      fresh.push([path, response.text]);
      acknowledged.set(path, response.text);
      answered();
      return response;
    };
    const transact = async () => {
      const name = `t${count++}`;
      const identifier = [{ value: name }];
      const fullUrl = `urn:uuid:${crypto.randomUUID()}`;
      const finding = observation({ identifier, subject: { reference: fullUrl } });
      const findings = times(TRANSACTION_SIZE - 1, () => entry('POST', 'Observation', finding));
      transactions.set(name, false);
      const response = await server.post(
        '',
        bundleOf('transaction', [
          entry('POST', 'Patient', identified(name), { fullUrl }),
          ...findings,
        ]),
      );
      transactions.set(name, true);
      return response;
    };
    const writers = [
      ...times(4, () =>
        keepWriting(() => single(server.post('Patient', identified(`c${count++}`)))),
      ),
      ...times(4, (n) =>
        keepWriting(() =>
          single(server.put(`Patient/u${n % 2}`, identified(`u${count++}`, { id: `u${n % 2}` }))),
        ),
      ),
      ...times(2, () => keepWriting(transact)),
    ];
    await firstAnswer;
    // Spread over the rounds, so that the kill falls at every stage of a commit.
    await setTimeout(20 + ((round * 137) % 300));
    await server.stop('SIGKILL');
    await Promise.all(writers);
  }

  expect(acknowledged.size).toBeGreaterThanOrEqual(KILLS);
  expect(await runCli(['check', '--data', data])).toMatchObject({ code: 0 });
  console.info(`${acknowledged.size} acknowledged single writes, ${count} writes sent`);
});
