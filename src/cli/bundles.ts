import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { checksum } from '../text/checksum.ts';

// Loads the bundles in dist/. Compiling them would be a quarter of a short command, so the build stores
// their bytecode beside them. V8 refuses that of another Node, but crashes on damage, so each file starts with a
// checksum of the rest. Wherever the bytecode cannot be used, the text is compiled.

const bundles = new Map<string, { exports: unknown }>();

function soundBytecode(file: string): Buffer | undefined {
  try {
    const bytes = readFileSync(file);
    return bytes.readInt32LE() === checksum(bytes.subarray(4)) ? bytes.subarray(4) : undefined;
  } catch {
    return undefined;
  }
}

/** Like `require`, but `./NAME` is a bundle: a file that holds one function, as esbuild.config.js writes it. */
export function load(id: string): unknown {
  if (!id.startsWith('./')) return require(id);
  let bundle = bundles.get(id);
  if (!bundle) {
    const filename = join(import.meta.dirname, `${id}.bundle.js`);
    const bytecode = join(import.meta.dirname, `${id}.${process.version}-${process.arch}.bytecode`);
    const cachedData = soundBytecode(bytecode);
    bundle = { exports: {} };
    bundles.set(id, bundle);
    const body = new Script(readFileSync(filename, 'utf8'), { filename, cachedData }).runInThisContext();
    body(bundle, load, import.meta.dirname);
  }
  return bundle.exports;
}
