// HAPI FHIR's JPA server, through the launcher in bench/hapi, on the JVM's default heap.

import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { progress } from '../progress.js';
import { openDatabase } from './database.js';
import { run, serve } from './process.js';

const PROJECT = fileURLToPath(new URL('../hapi', import.meta.url));
const [POM, SOURCES, OUTPUT] = ['pom.xml', 'src', 'target'].map((name) => join(PROJECT, name));
const JAR = join(OUTPUT, 'launcher.jar');

/** @returns {Promise<import('./targets.js').Target>} */
export async function openHapi(folder) {
  await build();
  const directory = join(folder, 'postgres');
  let createSchema = !existsSync(directory);
  const { url, pid, settle, close } = await openDatabase(directory);
  const { host, pathname, username, password } = new URL(url);
  const JDBC_URL = `jdbc:postgresql://${host}${pathname}?user=${username}&password=${password}`;
  function start({ first } = {}) {
    const java = [
      'java',
      `-DcreateSchema=${createSchema}`,
      '-Dorg.slf4j.simpleLogger.defaultLogLevel=error',
      '-cp',
      [JAR, join(OUTPUT, 'lib', '*')].join(delimiter),
      'bench.Launcher',
    ];
    createSchema = false;
    return serve({ command: (port) => [...java, port], base: '/fhir', first, env: { JDBC_URL } });
  }
  return { start, databasePid: pid, settle, close };
}

async function build() {
  const sources = readdirSync(SOURCES, { recursive: true }).map((name) => join(SOURCES, name));
  const built = statSync(JAR, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if ([POM, ...sources].every((path) => statSync(path).mtimeMs < built)) return;
  progress('Building HAPI FHIR, which needs Java 17 or later and Maven');
  rmSync(OUTPUT, { recursive: true, force: true });
  await run(['mvn', '--batch-mode', '--quiet', '--file', POM, 'package']);
}
