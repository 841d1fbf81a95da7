/** Turns the table of settings into flags and `FHIR_*` variables. */
import { type Command, Option } from 'commander';
import { flagOf, readSetting, type Setting, variableOf } from '../settings.js';
import { SetupError } from '../setup-error.js';

type Table = Readonly<Record<string, Setting>>;

export const USAGE_ERROR = 2;

export function addSettings(command: Command, table: Table, names = Object.keys(table)): Command {
  for (const name of names) {
    const { form, initial, help, separator } = table[name] as Setting;
    const flag = form.placeholder ? `${flagOf(name)} <${form.placeholder}>` : flagOf(name);
    const shown = initial && !Array.isArray(initial) ? `default: ${initial}, ` : '';
    const option = new Option(flag, `${help} (${shown}env: ${variableOf(name)})`);
    if (separator) option.argParser((item, items: string[] = []) => [...items, item]);
    command.addOption(option);
  }
  return command;
}

/** The settings of a table that this run was given. A flag wins over its variable. */
export function givenSettings<S>(command: Command, table: { [K in keyof S]: Setting }): Partial<S> {
  const flags = command.opts();
  const given: Record<string, unknown> = {};
  for (const [name, setting] of Object.entries<Setting>(table)) {
    if (!command.options.some((option) => option.long === flagOf(name))) continue;
    const variable = process.env[variableOf(name)];
    try {
      if (flags[name] !== undefined) given[name] = readSetting(setting, flags[name], flagOf(name));
      else if (variable)
        given[name] = readSetting(setting, itemsOf(variable, setting), variableOf(name));
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      usageError(command, error.message);
    }
  }
  return given as Partial<S>;
}

export function usageError(command: Command, message: string): never {
  return command.error(`error: ${message}`, { exitCode: USAGE_ERROR });
}

function itemsOf(variable: string, { separator }: Setting): string | string[] {
  if (!separator) return variable;
  return variable.split(separator).flatMap((item) => item.trim() || []);
}
