// Like floor.cjs, but one long-lived bash starts each script in a session of its own, so that Node forks only once.
const { spawn } = require('node:child_process');

const scripts = process.argv.slice(2);
const helper = spawn('bash', ['-c', 'while read -r script; do setsid "$script" </dev/null >/dev/null; echo $?; done']);
const next = () => (scripts.length > 0 ? helper.stdin.write(`${scripts.shift()}\n`) : helper.stdin.end());
helper.stdout.on('data', next);
next();
