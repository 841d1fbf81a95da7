/**
 * A fault in how fhirhook was set up: a setting, a hook module, the data folder. Its message names
 * the cause and the cure, and the command line prints it with no stack trace.
 */
export class SetupError extends Error {
  override name = 'SetupError';
}
