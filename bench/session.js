// What the stages of a run share: the options, the data, a folder, and the figures so far.

import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { atEnd } from './cleanup.js';
import { driveInTurns } from './client/drive.js';
import { readFacts } from './data/facts.js';
import { chooseSource, writeFolder } from './data/files.js';
import { progress } from './progress.js';
import { picks } from './work/workloads.js';

export class Session {
  /** By server, then by workload. */
  figures = {};

  constructor(options) {
    const source = chooseSource(options.patients);
    this.options = options;
    this.dataName = source.name;
    this.folder = join(options.keep ? resolve(options.keep) : temporaryFolder(), source.name);
    this.facts = readFacts(writeFolder(join(this.folder, 'files'), source.files));
  }

  wants(name) {
    return this.options.only?.some((choice) => picks(choice, name)) ?? true;
  }

  wantsAny(workloads) {
    return Object.keys(workloads).some((name) => this.wants(name));
  }

  record(server, name, figure) {
    this.figures[server] = { ...this.figures[server], [name]: figure };
  }

  /** Runs those of the workloads that were asked for. */
  async measure(server, scene, workloads, usualWarmup) {
    const { seconds, warmup = usualWarmup } = this.options;
    for (const [name, workload] of Object.entries(workloads)) {
      if (!this.wants(name)) continue;
      progress(`${server}: ${name}`);
      this.record(server, name, await workload(scene, { warmup, seconds }));
    }
  }

  /** Runs those of the jobs that were asked for, in turns with the same job on `other`. */
  compare(server, scene, other, jobs, usualWarmup) {
    const inTurns = (jobFor) => async (_scene, durations) => {
      const sides = [];
      for (const each of [scene, other]) sides.push([each.endpoint, await jobFor(each)]);
      const [figure, against] = await driveInTurns(sides, durations);
      return { ...figure, against };
    };
    const workloads = Object.entries(jobs).map(([name, jobFor]) => [name, inTurns(jobFor)]);
    return this.measure(server, scene, Object.fromEntries(workloads), usualWarmup);
  }

  /**
   * The folder for a store, and what an earlier run noted on filling it. Without such a note, or
   * when --only names the workload that fills it, the folder is emptied.
   */
  store(name, filledBy) {
    const folder = join(this.folder, name);
    const file = join(folder, 'filled.json');
    const note = ({ ids, ...rest }) =>
      fs.writeFileSync(file, JSON.stringify({ ...rest, ids: [...ids] }));
    if (fs.existsSync(file) && !this.options.only?.includes(filledBy)) {
      const { ids, figure, ...rest } = JSON.parse(fs.readFileSync(file, 'utf8'));
      return { folder, kept: { ...rest, ids: new Map(ids), figure: { ...figure, kept: true } } };
    }
    fs.rmSync(folder, { recursive: true, force: true });
    fs.mkdirSync(folder);
    return { folder, note };
  }
}

function temporaryFolder() {
  const folder = fs.mkdtempSync(join(tmpdir(), 'fhirhook-bench-'));
  atEnd(() => fs.rmSync(folder, { recursive: true, force: true }));
  // Under root, PostgreSQL runs as another user.
  fs.chmodSync(folder, 0o711);
  return folder;
}
