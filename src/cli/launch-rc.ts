#!/usr/bin/env node
import { ignoreStraySignals } from '../system/signals.ts';
import { load } from './bundles.ts';
import type * as Main from './main.ts';

ignoreStraySignals();

const words = process.argv.slice(2);
const start: typeof Main.main = (...args) => (load('./rc') as typeof Main).main(...args);

if (words.includes('tick')) {
  import('./idle.ts')
    .then(({ tryIdleTick }) => tryIdleTick(words))
    .then(({ isDone, evaluation }) => (isDone ? undefined : start(words, evaluation)));
} else start(words);
