// Preloaded: prints what the process has used, as it exits.
const { readFileSync, writeSync } = require('node:fs');

process.on('exit', () => {
  const { user, system } = process.cpuUsage();
  const kibibytes = Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]);
  writeSync(2, JSON.stringify({ megabytes: (kibibytes * 1024) / 1e6, cpuMs: (user + system) / 1000 }));
});
