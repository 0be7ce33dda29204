// Builds dist/. A tick starts every minute, so what it loads is one CommonJS file; the large libraries
// that an idle tick never needs get a file each, read on first use.
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const LAZY = ['execa', 'pino', 'cronstrue'];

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
  outExtension: { '.js': '.cjs' },
};

const lazyLibraries = {
  name: 'lazy-libraries',
  setup(bundler) {
    const filter = new RegExp(`^(${LAZY.join('|')})$`);
    bundler.onResolve({ filter }, ({ path }) => ({ path: `./${path}.cjs`, external: true }));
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

rmSync('dist', { recursive: true, force: true });
const results = await Promise.all([
  build({
    ...common,
    entryPoints: { rc: 'src/cli/main.ts', shtool: 'src/cli/shtool.ts' },
    outdir: 'dist',
    external: ['better-sqlite3'],
    define: { 'import.meta.dirname': '__dirname' },
    plugins: [lazyLibraries],
  }),
  ...LAZY.map((name) =>
    build({
      ...common,
      stdin: { contents: `module.exports = require('${name}')`, resolveDir: '.' },
      outfile: `dist/${name}.cjs`,
    }),
  ),
]);
writeFileSync('dist/LICENSES.txt', licences(results).join('\n\n'));
cpSync('src/executor/bin', 'dist/libexec', { recursive: true });
for (const program of ['rc.cjs', 'libexec/rc', 'libexec/shtool']) chmodSync(`dist/${program}`, 0o755);
