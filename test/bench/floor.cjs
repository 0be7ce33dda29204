// node floor.cjs SCRIPT...: the least that Node can do to run each script in a bash and a session of its own.
const { spawn } = require('node:child_process');

function runFrom([script, ...rest]) {
  if (!script) return;
  const child = spawn('/bin/bash', [script], { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  for (const stream of [child.stdout, child.stderr]) stream.resume();
  child.on('close', () => runFrom(rest));
}

runFrom(process.argv.slice(2));
