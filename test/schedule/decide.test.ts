import { expect, test } from 'vitest';
import { decide } from '../../src/schedule/decide.ts';
import { DEFAULT_OPTIONS, parseOption } from '../../src/schedule/options.ts';
import { requestForClaim, requestOnDemand } from '../../src/schedule/request.ts';

const MINUTE = 60_000;
const DUE = Date.parse('2027-08-01T02:00Z');
const NAME = { package: 'a', section: 'daily' };
const OTHER = { package: 'b', section: 'nightly' };

const jobWith = (options) =>
  Object.assign(
    { ...NAME, ...DEFAULT_OPTIONS, rank: 5, delayMs: 0, pattern: null },
    ...options.split(' ').filter(Boolean).map(parseOption),
  );
const claim = {
  slot: DUE,
  due: DUE,
  since: DUE,
  trigger: 'schedule',
  attempt: 1,
  missed: 0,
  owner: null,
  waitsFor: null,
};
const scheduled = (more) => (job) => requestForClaim(job, { ...claim, ...more }, 'tick', 'root');
const demanded = (more) => (job) =>
  requestOnDemand(NAME, job, {
    owner: 'rc',
    user: 'root',
    since: DUE,
    callers: [],
    waits: false,
    areTicksComing: true,
    ...more,
  });

const REQUESTS = {
  slot: scheduled({}),
  catchup: scheduled({ trigger: 'catchup' }),
  retry: scheduled({ trigger: 'retry', attempt: 2 }),
  'by hand': demanded({}),
  '--wait': demanded({ waits: true }),
  '--wait, no ticks': demanded({ waits: true, areTicksComing: false }),
  nested: demanded({ callers: ['caller'] }),
  '%start': () => demanded({})(undefined),
};

const run = (more) => ({
  ...OTHER,
  id: 7,
  startedAt: DUE,
  locks: [],
  shell: 'shell',
  hasSeat: true,
  leadsFrom: null,
  ...more,
});
const rival = (kind, more) => ({
  rivals: [{ kind, job: OTHER, since: DUE - 1, rank: 9, locks: ['db'], due: DUE, ...more }],
});
const pause = (more) => ({
  pauses: [{ id: 1, package: null, section: null, isResume: false, at: DUE - MINUTE, until: null, ...more }],
});
const later = (minutes) => ({ timeFor: () => DUE + minutes * MINUTE });
const prerequisite = (state) => ({ prerequisite: () => state });

const FACTS = {
  nothing: {},
  paused: pause(),
  'pause over': { ...pause({ until: DUE + MINUTE }), ...later(2) },
  'paused when late': { ...pause({ at: DUE + 6 * MINUTE }), ...later(7) },
  "fleet's pause, unconfirmed": pause({ isShared: true }),
  "fleet's pause": { ...pause({ isShared: true }), pausesLearntAt: DUE },
  'an hour late': later(60),
  'itself running': { running: [run(NAME)] },
  'itself the caller': { running: [run({ ...NAME, shell: 'caller' })] },
  'lock held': { running: [run({ locks: ['db'] })] },
  'lock held by the caller': { running: [run({ locks: ['db'], shell: 'caller' })] },
  'holder waits for the caller': {
    running: [run({ locks: ['db'] })],
    nestedWaits: [{ callers: ['shell'], blocker: 'caller' }],
  },
  'older claim': rival('lock'),
  'younger claim': rival('lock', { since: DUE + 1 }),
  'older nested call': rival('nested', { due: null }),
  'seats taken': { maxJobs: 1, running: [run()] },
  'stuck run': { maxJobs: 1, running: [run({ hasSeat: false })] },
  'older claim needs the seat': { maxJobs: 1, ...rival('seat') },
  'section under way': { running: [run({ section: 'daily', leadsFrom: DUE })] },
  pending: prerequisite({ kind: 'pending' }),
  failed: prerequisite({ kind: 'failed', shortfall: { kind: 'off' } }),
};

function decided(request, options, facts, answer?) {
  const quiet = {
    ...later(0),
    pauses: [],
    pausesLearntAt: 0,
    running: [],
    rivals: [],
    nestedWaits: [],
    maxJobs: null,
    nameOf: () => OTHER,
  };
  const decision = decide(REQUESTS[request](jobWith(options)), { ...quiet, ...FACTS[facts] }, answer);
  return [decision.kind, decision.wanted?.kind, decision.refusal ?? decision.cause?.kind].filter(Boolean).join(': ');
}

test.each([
  ['slot', '', 'nothing', 'start'],
  ['slot', '', 'paused', 'skip: pause'],
  ['retry', '', 'paused', 'skip: pause'],
  ['by hand', '', 'paused', 'start'],
  ['slot', '', 'pause over', 'skip: pause'],
  ['slot', '', 'paused when late', 'skip: late before pause'],
  ['slot', '', "fleet's pause, unconfirmed", 'wait: unconfirmed pause'],
  ['slot', '', "fleet's pause", 'skip: pause'],
  ['catchup', '', 'an hour late', 'start'],
  ['catchup', 'catchup=1h', 'an hour late', 'start'],
  ['catchup', 'catchup=59m', 'an hour late', 'skip: late'],
  ['catchup', 'catchup=none', 'an hour late', 'skip: late'],
  ['slot', 'catchup=none', 'an hour late', 'start'],
  ['slot', '', 'itself running', 'skip: overlap'],
  ['retry', '', 'itself running', 'wait: overlap'],
  ['by hand', '', 'itself running', 'refuse: not asked to wait'],
  ['--wait', '', 'itself running', 'wait: overlap'],
  ['nested', '', 'itself running', 'wait: overlap'],
  ['nested', '', 'itself the caller', 'refuse: own caller'],
  ['%start', '', 'itself running', 'start'],
  ['slot', 'after=b:nightly', 'pending', 'wait: after'],
  ['slot', 'after=b:nightly', 'failed', 'skip: after failed'],
  ['retry', 'after=b:nightly', 'failed', 'start'],
  ['by hand', 'after=b:nightly', 'failed', 'start'],
  ['catchup', 'window=03:00-04:00', 'nothing', 'wait: window'],
  ['retry', 'window=22:00-02:00', 'nothing', 'wait: window'],
  ['catchup', 'window=22:00-02:01', 'nothing', 'start'],
  ['catchup', 'window=04:00-05:00 tz=Europe/Berlin', 'nothing', 'start'],
  ['slot', 'window=03:00-04:00', 'nothing', 'start'],
  ['slot', 'lock=db', 'lock held', 'wait: lock'],
  ['slot', 'lock=disk', 'lock held', 'start'],
  ['by hand', 'lock=db', 'lock held', 'refuse: not asked to wait'],
  ['nested', 'lock=db', 'lock held by the caller', 'start'],
  ['nested', 'lock=db', 'holder waits for the caller', 'refuse: deadlock'],
  ['slot', 'lock=db', 'older claim', 'wait: lock queue'],
  ['slot', 'lock=db', 'younger claim', 'start'],
  ['--wait', 'lock=db', 'older claim', 'wait: lock queue'],
  ['--wait, no ticks', 'lock=db', 'older claim', 'start'],
  ['nested', 'lock=db', 'older claim', 'start'],
  ['slot', 'lock=db', 'older nested call', 'start'],
  ['slot', '', 'seats taken', 'wait: seat'],
  ['by hand', '', 'seats taken', 'start'],
  ['slot', '', 'stuck run', 'start'],
  ['slot', '', 'older claim needs the seat', 'wait: seat'],
  ['slot', '', 'section under way', 'wait: turn'],
  ['retry', '', 'section under way', 'start'],
  ['slot', 'scope=fleet', 'nothing', 'ask: start'],
  ['slot', 'scope=fleet', 'paused', 'ask: skip'],
  ['slot', 'lock=fleet/db', 'nothing', 'ask: start'],
  ['slot', 'lock=fleet/db', 'paused', 'skip: pause'],
  ['slot', 'scope=fleet lock=db', 'lock held', 'wait: lock'],
])('%s, with "%s" and %s -> %s', (request, options, facts, expected) => {
  expect(decided(request, options, facts)).toBe(expected);
});

const blocked = (kind) => ({
  kind: 'blocked',
  cause: { kind, ...(kind !== 'no fleet' && { blocker: { ...NAME, id: 1, host: 'b' } }) },
});
const ANSWERS = {
  granted: { kind: 'granted', key: 'key', wanted: { kind: 'start' } },
  'granted as a skip': { kind: 'granted', key: 'key', wanted: { kind: 'skip', cause: { kind: 'late' } } },
  taken: { kind: 'taken' },
  'runs elsewhere': blocked('overlap'),
  locked: blocked('lock'),
  unreachable: blocked('no fleet'),
};

test.each([
  ['slot', 'scope=fleet', 'granted', 'start'],
  ['slot', 'scope=fleet', 'granted as a skip', 'skip: late'],
  ['slot', 'scope=fleet', 'taken', 'drop'],
  ['slot', 'lock=fleet/db', 'taken', 'skip: grant lapsed'],
  ['slot', 'scope=fleet', 'runs elsewhere', 'ask: skip'],
  ['retry', 'scope=fleet', 'runs elsewhere', 'wait: overlap'],
  ['--wait', 'scope=fleet', 'runs elsewhere', 'wait: overlap'],
  ['nested', 'lock=fleet/db', 'locked', 'refuse: nested across hosts'],
  ['slot', 'scope=fleet', 'unreachable', 'wait: no fleet'],
  ['--wait', 'scope=fleet', 'unreachable', 'refuse: no grant'],
])('%s, with "%s" and the answer "%s" -> %s', (request, options, answer, expected) => {
  expect(decided(request, options, 'nothing', ANSWERS[answer])).toBe(expected);
});
