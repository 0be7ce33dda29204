// Builds dist/. rc.cjs holds what an idle tick needs, and one bundle the rest of rc. The large libraries get a
// bundle each, read on first use. src/cli/bundles.ts loads them.
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { build, transform } from 'esbuild';

const PROGRAMS = { rc: 'src/cli/main.ts', shtool: 'src/cli/shtool.ts' };
const LAZY = ['execa', 'pino', 'cronstrue', 'nodemailer', 'postgres', 'dotenv', 'ical.js', 'hono', '@hono/node-server'];

const common = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  minify: true,
  // import() becomes require(), which spares starting Node's ES module loader.
  supported: { 'dynamic-import': false },
  metafile: true,
  logLevel: 'warning',
  define: { 'import.meta.dirname': '__dirname' },
};

const wrapped = { ...common, banner: { js: '(function (module, require, __dirname) {' }, footer: { js: '})' } };

const lazyLibraries = {
  name: 'lazy-libraries',
  setup(bundler) {
    const filter = new RegExp(`^(${LAZY.join('|')})$`);
    bundler.onResolve({ filter }, ({ path }) => ({ path: `./${path}`, external: true }));
  },
};

/** Modules that cost an idle tick time and give it nothing, each with the code that stands in for it. */
const STAND_INS = {
  // commander and rc import these at the top, and each pulls in Node's network and stream modules.
  'node:child_process': ['spawn', 'spawnSync']
    .map((name) => `export const ${name} = (...args) => require('child_process').${name}(...args);`)
    .join(''),
  'node:crypto': ['createHash', 'randomBytes', 'timingSafeEqual']
    .map((name) => `export const ${name} = (...args) => require('crypto').${name}(...args);`)
    .join(''),
  'node:tty': `import { fstatSync } from 'fs';
    const DEV_NULL = 0x103;
    const mayBeTerminal = (stats) => stats.isCharacterDevice() && stats.rdev !== DEV_NULL;
    export const isatty = (fd) => mayBeTerminal(fstatSync(fd)) && require('tty').isatty(fd);`,
};

const standIns = {
  name: 'stand-ins',
  setup(bundler) {
    const filter = new RegExp(`^(${Object.keys(STAND_INS).join('|')})$`);
    bundler.onResolve({ filter }, ({ path }) => ({ path, namespace: 'stand-in' }));
    bundler.onLoad({ filter, namespace: 'stand-in' }, ({ path }) => ({ contents: STAND_INS[path] }));
  },
};

/** The licences of the bundled libraries ask that their text travels with the code. */
function licences(results) {
  const inputs = results.flatMap((result) => Object.keys(result.metafile.inputs));
  const folders = new Set(inputs.flatMap((input) => input.match(/^.*node_modules\/(@[^/]+\/)?[^/]+/)?.[0] ?? []));
  return [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`;
  });
}

const { code } = await transform(readFileSync('src/text/checksum.ts', 'utf8'), { loader: 'ts' });
const { checksum } = await import(`data:text/javascript,${encodeURIComponent(code)}`);

function storeBytecode(name) {
  // V8 compiles a function at its first call, unless told otherwise, and takes bytecode only from the usual flags.
  setFlagsFromString('--no-lazy');
  const filename = `dist/${name}.bundle.js`;
  const script = new Script(readFileSync(filename, 'utf8'), { filename });
  setFlagsFromString('--lazy');
  const [head, bytecode] = [Buffer.alloc(4), script.createCachedData()];
  head.writeInt32LE(checksum(bytecode));
  writeFileSync(`dist/${name}.${process.version}-${process.arch}.bytecode`, Buffer.concat([head, bytecode]));
}

rmSync('dist', { recursive: true, force: true });
const results = await Promise.all([
  ...Object.entries(PROGRAMS).flatMap(([name, source]) => [
    build({ ...common, entryPoints: [`src/cli/launch-${name}.ts`], outfile: `dist/${name}.cjs`, plugins: [standIns] }),
    build({ ...wrapped, entryPoints: [source], outfile: `dist/${name}.bundle.js`, plugins: [lazyLibraries, standIns] }),
  ]),
  ...LAZY.map((name) =>
    build({
      ...wrapped,
      stdin: { contents: `module.exports = require('${name}')`, resolveDir: '.' },
      outfile: `dist/${name}.bundle.js`,
    }),
  ),
]);
for (const name of [...Object.keys(PROGRAMS), ...LAZY]) storeBytecode(name);
writeFileSync('dist/LICENSES.txt', licences(results).join('\n\n'));
cpSync('src/executor/bin', 'dist/libexec', { recursive: true });
for (const program of ['rc.cjs', 'libexec/rc', 'libexec/shtool', 'libexec/openpkg'])
  chmodSync(`dist/${program}`, 0o755);
