/**
 * Compiles hook modules and their local imports into one ES module in memory. Each load gets its
 * own, so modules are evaluated afresh, share state with their siblings and have their own `fhir`.
 */
import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { isBuiltin, SourceMap } from 'node:module';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as esbuild from 'esbuild';
import { SetupError } from '../../setup-error.js';

export interface Place {
  readonly file: string;
  readonly line: number;
}

export interface Bundle {
  /** Each evaluates one module, and gives its exports. */
  readonly modules: readonly (() => Promise<object>)[];
  /** Whether any module so much as names a function that needs the current handler. */
  readonly asksForContext: boolean;
  /** Sets what the modules import from 'fhirhook'. */
  bind(api: object): void;
  /** The places in hook modules that a stack trace passes through, innermost first. */
  places(stack: string): Place[];
  /** The stack trace with true files and lines. */
  translate(stack: string): string;
}

interface Source {
  readonly text: string;
  readonly map: string;
}

type OnSource = (file: string) => void;

const ROOT = resolve('/');
// An explicit tsconfig keeps any that lies around from turning on the old style of decorators.
const SYNTAX = { target: 'node20', tsconfigRaw: '{}', logLevel: 'silent' } as const;
const ASKS_FOR_CONTEXT = /get(Request|Interactions)Context/;
const DATA_URL = 'data:text/javascript;name=';
const RESOLVING = Symbol('resolving');
let builds = 0;

export async function bundle(
  files: readonly string[],
  names: readonly string[],
  onSource: OnSource = () => {},
): Promise<Bundle> {
  const { code, map, asksForContext } = await build(files, names, onSource);
  const name = `fhirhook-${randomUUID()}`;
  const source = Buffer.from(`${code}\n//# sourceURL=${name}`).toString('base64');
  const { modules, bind } = await import(`${DATA_URL}${name};base64,${source}`).catch(
    (error: Error) => {
      const reason = error.message.replace(/data:text\/javascript\S+/, 'a hook module');
      throw new SetupError(`${files.join(', ')}: an imported package failed to load: ${reason}`);
    },
  );
  const sourceMap = new SourceMap(JSON.parse(map));
  // A frame gives the name, or the whole URL where a test runner formats stack traces itself.
  const frames = new RegExp(`(?:${DATA_URL})?${name}(?:;base64,[^:]*)?:(\\d+):(\\d+)`, 'g');
  const placeOf = (line = '', column = ''): Place | undefined => {
    const entry = sourceMap.findEntry(Number(line) - 1, Number(column) - 1);
    if (!('originalSource' in entry) || /^(fhirhook:|<stdin>)/.test(entry.originalSource)) return;
    return { file: resolve(ROOT, decode(entry.originalSource)), line: entry.originalLine + 1 };
  };
  return {
    modules,
    bind,
    asksForContext,
    places: (stack) => [...stack.matchAll(frames)].flatMap((at) => placeOf(at[1], at[2]) ?? []),
    translate: (stack) =>
      stack.replace(frames, (_, line, column) => {
        const place = placeOf(line, column);
        return place ? `${place.file}:${place.line}` : 'fhirhook';
      }),
  };
}

/** A source map names its sources by URL. */
function decode(source: string): string {
  try {
    return decodeURIComponent(source);
  } catch {
    return source;
  }
}

async function build(files: readonly string[], names: readonly string[], onSource: OnSource) {
  const imports = files.map((file) => `() => import(${JSON.stringify(file)})`);
  const sources = new Map<string, Source>();
  builds++;
  try {
    const { outputFiles } = await esbuild.build({
      ...SYNTAX,
      stdin: {
        contents: `export { $bind as bind } from 'fhirhook'; export const modules = [${imports}];`,
        resolveDir: ROOT,
      },
      // CommonJS siblings reach their packages, by absolute path, through this.
      banner: {
        js: `import { createRequire as $createRequire } from 'node:module';
          const require = $createRequire(${JSON.stringify(files[0])});`,
      },
      absWorkingDir: ROOT,
      outfile: 'hooks.js',
      write: false,
      bundle: true,
      format: 'esm',
      platform: 'node',
      // Pick the entry of a package that Node itself would.
      conditions: [],
      mainFields: ['main'],
      // `"sideEffects": false` must not drop a module that is imported for its handlers.
      ignoreAnnotations: true,
      keepNames: true,
      sourcemap: 'external',
      sourcesContent: false,
      plugins: [ownApi(names), packages, localFiles(sources, onSource)],
    });
    const text = (end: string) => outputFiles.find(({ path }) => path.endsWith(end))?.text ?? '';
    const asksForContext = [...sources.values()].some(({ text }) => ASKS_FOR_CONTEXT.test(text));
    return { code: text('.js'), map: text('.map'), asksForContext };
  } catch (error) {
    const [first] = (error as Partial<esbuild.BuildFailure>).errors ?? [];
    if (!first) throw error;
    const { location, text } = first;
    const place = location ? placeInSource(location, sources) : files.join(', ');
    throw new SetupError(`${place}: ${text.replace('"fhirhook:api"', '"fhirhook"')}`);
  } finally {
    if (--builds === 0) await esbuild.stop();
  }
}

/** The bundler counts lines in what `localFiles` gave it. */
function placeInSource(at: esbuild.Location, sources: ReadonlyMap<string, Source>): string {
  const file = resolve(ROOT, at.file);
  const map = sources.get(file)?.map;
  const entry = map ? new SourceMap(JSON.parse(map)).findEntry(at.line - 1, at.column) : {};
  return `${file}:${'originalLine' in entry ? Number(entry.originalLine) + 1 : at.line}`;
}

function ownApi(names: readonly string[]): esbuild.Plugin {
  const contents = `export let ${names}; export function $bind(api) { ({ ${names} } = api); }`;
  return {
    name: 'fhirhook',
    setup(plugin) {
      plugin.onResolve({ filter: /^fhirhook$/ }, () => ({ path: 'api', namespace: 'fhirhook' }));
      plugin.onLoad({ filter: /^/, namespace: 'fhirhook' }, () => ({ contents }));
    },
  };
}

/** Leaves installed packages to Node, so that native addons and their own files work. */
const packages: esbuild.Plugin = {
  name: 'packages',
  setup(plugin) {
    plugin.onResolve({ filter: /^[^./]/ }, async ({ path, kind, resolveDir, pluginData }) => {
      if (pluginData === RESOLVING || isBuiltin(path)) return undefined;
      const found = await plugin.resolve(path, { kind, resolveDir, pluginData: RESOLVING });
      if (!found.path.includes('/node_modules/') || !/\.([cm]?js|node)$/.test(found.path)) return;
      const target = kind === 'require-call' ? found.path : pathToFileURL(found.path).href;
      return { path: target, external: true };
    });
  },
};

/** Compiles each file alone first, which is the one chance to tell it where it lives. */
function localFiles(sources: Map<string, Source>, onSource: OnSource): esbuild.Plugin {
  return {
    name: 'files',
    setup(plugin) {
      plugin.onLoad({ filter: /^/, namespace: 'file' }, ({ path }) => void onSource(path));
      plugin.onLoad({ filter: /\.[cm]?[jt]s$/, namespace: 'file' }, async ({ path }) => {
        const source = await readFile(path, 'utf8');
        const url = pathToFileURL(path).href;
        const [file, folder] = [JSON.stringify(path), JSON.stringify(dirname(path))];
        try {
          const { code, map } = await esbuild.transform(source, {
            ...SYNTAX,
            loader: path.endsWith('ts') ? 'ts' : 'js',
            sourcefile: url,
            sourcemap: 'both',
            define: {
              'import.meta.url': JSON.stringify(url),
              'import.meta.filename': file,
              'import.meta.dirname': folder,
              __filename: file,
              __dirname: folder,
            },
          });
          sources.set(path, { text: source, map });
          return { contents: code, loader: 'js' };
        } catch (error) {
          const { errors } = error as esbuild.TransformFailure;
          const at = (each: esbuild.Message) => ({ ...each.location, file: path });
          return { errors: errors.map((each) => ({ text: each.text, location: at(each) })) };
        }
      });
    },
  };
}
