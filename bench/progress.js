/** Says on standard error what is starting, and how long into the run. */
export function progress(step) {
  console.error(`${`${Math.round(process.uptime())} s`.padStart(6)}  ${step}`);
}
