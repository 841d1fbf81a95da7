// Drives the console in Chromium. CONSOLE_SCREENSHOTS names a folder to save pictures of it in.
import { existsSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { atEnd, dedent } from '../support/files.js';
import { ADA, BEN, CLINIC } from './clinic.js';
import { SOON, startDev } from './dev-server.js';

const executablePath = ['chromium', 'chromium-browser', 'google-chrome']
  .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
  .find((path) => existsSync(path));
const skipped = !executablePath && !process.env.CI;
if (skipped) process.stderr.write("Skipping the console's browser tests: no chromium is on PATH\n");

describe.skipIf(skipped)('the console', () => {
  let dev;
  let page;
  const faults = [];

  beforeAll(async () => {
    expect(executablePath, 'CI needs chromium on PATH').toBeDefined();
    dev = await startDev(CLINIC);
    const args = ['--disable-gpu', '--disable-quic'];
    const browser = await chromium.launch({ executablePath, args });
    atEnd(() => browser.close());
    page = await browser.newPage({ viewport: { width: 1360, height: 764 } });
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('console', (line) => /Policy|Trusted/.test(line.text()) && faults.push(line.text()));
    page.on('request', (sent) => sent.url().startsWith(dev.origin) || faults.push(sent.url()));
    await page.goto(dev.link);
  }, 120_000);

  afterEach(() => expect(faults.splice(0)).toEqual([]));

  const texts = (selector) => expect.poll(() => page.locator(selector).allInnerTexts(), SOON);
  const field = (name) => page.getByLabel(name, { exact: true });

  async function screenshot(name) {
    const folder = process.env.CONSOLE_SCREENSHOTS;
    for (const colorScheme of folder ? ['dark', 'light'] : []) {
      await page.emulateMedia({ colorScheme });
      await page.screenshot({ path: join(folder, `${name}-${colorScheme}.png`) });
    }
  }

  test("lists the handlers by stage, and other clients' requests as they come", async () => {
    await texts('.stage h3').toEqual(['Before', 'Validation', 'Read gate']);
    expect(page.url()).toBe(`${dev.origin}/console`);
    await dev.save(ADA);
    await dev.save(BEN);
    await dev.delete('Patient/ada');
    await dev.get('Patient/ben');
    await texts('#requests .status').toEqual(['404', '403', '201', '201']);
  });

  test('can be worked by keyboard alone', async () => {
    await page.locator('#requests button').first().press('ArrowDown');
    await texts('.cause').toEqual(['Refused by keep_records Patients are never deleted']);
    await page.getByRole('tab', { name: 'Steps' }).press('ArrowRight');
    await texts('.body').toEqual([expect.stringContaining('"OperationOutcome"')]);
    await screenshot('response');
    await page.keyboard.press('ArrowLeft');
    await texts('.step .badge').toEqual(['refused']);
  });

  test('sends a request as a user, and shows what each handler did', async () => {
    await field('Path').fill('Patient?_sort=family');
    await field('User').fill('nia');
    await field('Roles').fill('nurse');
    await field('Scopes').fill('user/*.rs');
    await page.keyboard.press('Enter');
    await texts('.step .badge').toEqual(['changed', 'skipped', 'hidden', 'changed']);
    await texts('.cause').toEqual(['Hidden by hide_restricted Patient/ben']);
    await texts('.output').toEqual(["ben is restricted; the caller has ['nurse']"]);
    await texts('.step:last-child ins').toEqual(['Patient.birthDate "1984"']);

    await field('FHIRPath expression').fill('entry.resource.name.family');
    await texts('.result code').toEqual(['"Okafor"']);
    await texts('#requests [aria-current] .target').toEqual(['GET Patient?_sort=family']);
    await field('FHIRPath expression').blur();
    await screenshot('console');
    await field('FHIRPath expression').fill('entry.(');
    await texts('#results .error').toEqual([expect.stringContaining('not valid FHIRPath')]);
  });

  test('shows markup in a resource, a path or a name as text', async () => {
    const markup = '<img src=x onerror=alert(1)>';
    const body = { ...ADA, name: [{ family: markup }], telecom: [{ value: markup }] };
    await field('Method').selectOption('PUT');
    await field('Path').fill(`Patient/ada?x=${markup}`);
    await field('User').fill(markup);
    await field('Scopes').fill('');
    await field('FHIRPath expression').fill('name.family');
    await field('Body').fill(JSON.stringify(body));
    await page.keyboard.press('Control+Enter');
    const shown = expect.arrayContaining([expect.stringContaining(markup)]);
    for (const part of ['.outcome h2', '.caller dd', 'del', '.result', '#requests .meta']) {
      await texts(part).toEqual(shown);
    }
    await page.getByRole('tab', { name: 'Response' }).click();
    await texts('.body').toEqual(shown);
    expect(await page.locator('.columns img').count()).toBe(0);
  });

  test('shows a broken edit until it is put right', async () => {
    const file = join(dev.cwd, 'hooks/masking.ts');
    writeFileSync(file, `${dedent(CLINIC['hooks/masking.ts'])}const = 1;`);
    await texts('#problem pre').toEqual([expect.stringMatching(/^hooks\/masking\.ts:17: /)]);
    await page.getByRole('tab', { name: 'Steps' }).click();
    await screenshot('broken');
    writeFileSync(file, '');
    await texts('.stage h3').toEqual(['Before', 'Read gate']);
    expect(await page.locator('#problem').isVisible()).toBe(false);
  });

  test('shows nothing to a browser without the key', async () => {
    await page.evaluate(() => sessionStorage.clear());
    await page.reload();
    await texts('#problem').toEqual([expect.stringContaining('link that the server printed')]);
    expect(await page.locator('#requests li, .stage').count()).toBe(0);
  });
});
