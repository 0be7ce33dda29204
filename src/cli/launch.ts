#!/usr/bin/env node
// Starts the bundle of its own name. Compiling the bundles would be a quarter of an idle tick, so the build stores
// their bytecode beside them. That fits only the Node that made it; any other compiles the text.
import { existsSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Script } from 'node:vm';

const bundles = new Map<string, { exports: unknown }>();

/** Like `require`, but `./NAME` is a bundle: a file that holds one function, as esbuild.config.js writes it. */
function load(id: string): unknown {
  if (!id.startsWith('./')) return require(id);
  let bundle = bundles.get(id);
  if (!bundle) {
    const filename = join(import.meta.dirname, `${id}.bundle.js`);
    const bytecode = join(import.meta.dirname, `${id}.${process.version}-${process.arch}.bytecode`);
    const cachedData = existsSync(bytecode) ? readFileSync(bytecode) : undefined;
    bundle = { exports: {} };
    bundles.set(id, bundle);
    const body = new Script(readFileSync(filename, 'utf8'), { filename, cachedData }).runInThisContext();
    body(bundle, load, import.meta.dirname);
  }
  return bundle.exports;
}

load(`./${basename(import.meta.filename, '.cjs')}`);
