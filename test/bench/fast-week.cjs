// Preloaded into the daemon: a minute passes whenever it has nothing to do. Prints its memory after an hour and a week.
const { writeSync } = require('node:fs');

const [realInterval, megabytes] = [setInterval, []];
const start = Date.parse('2027-08-01T00:00Z');
let minutes = 0;
Date.now = () => start + minutes * 60_000;

globalThis.setInterval = (look, ms) => {
  // The first interval is the daemon's look at the clock.
  globalThis.setInterval = realInterval;
  return realInterval(
    () => {
      const waits = process.getActiveResourcesInfo();
      if (waits.includes('ProcessWrap') || waits.filter((name) => name === 'Timeout').length > 1) return;
      if (minutes === 60 || minutes === 7 * 1440) megabytes.push(process.memoryUsage.rss() / 1e6);
      if (megabytes.length === 2) {
        writeSync(2, JSON.stringify(megabytes));
        process.exit();
      }
      minutes++;
      look();
    },
    Math.min(ms, 2),
  );
};
