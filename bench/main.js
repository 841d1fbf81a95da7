// `npm run bench`. Progress goes to standard error, and results to standard output.
import { availableParallelism, constants, cpus, totalmem } from 'node:os';
import { cleanUp } from './cleanup.js';
import { readOptions } from './options.js';
import { judge } from './report/goals.js';
import { asText } from './report/text.js';
import { Session } from './session.js';
import { measureLoading } from './stages/loading.js';
import { measureTarget } from './stages/serving.js';

async function benchmark(options) {
  const session = new Session(options);
  for (const target of options.targets) await measureTarget(session, target);
  if (options.targets.includes('lmdb')) await measureLoading(session);
  const { figures, dataName, facts } = session;
  const results = {
    machine: {
      cores: availableParallelism(),
      cpu: cpus()[0]?.model,
      memoryBytes: totalmem(),
      node: process.versions.node,
    },
    data: { name: dataName, resources: facts.resources },
    settings: { seconds: options.seconds, warmup: options.warmup, workers: options.workers ?? 1 },
    figures,
    goals: judge(figures),
  };
  return options.json ? JSON.stringify(results, null, 2) : asText(results);
}

/** Rejects on a signal or a stray error. A second Ctrl-C does not cut the clean-up short. */
function interruption() {
  return new Promise((_, reject) => {
    process.on('uncaughtException', reject);
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
      const exitCode = 128 + constants.signals[signal];
      process.on(signal, () => reject({ message: `stopped by ${signal}`, exitCode }));
    }
  });
}

const options = readOptions();
try {
  const report = await Promise.race([interruption(), benchmark(options)]);
  await new Promise((resolve) => process.stdout.write(`${report}\n`, resolve));
} catch (error) {
  console.error(`bench: ${error.message || error.code}`);
  process.exitCode = error.exitCode ?? 1;
}
await cleanUp();
process.exit();
