#!/usr/bin/env node
import { ignoreStraySignals } from '../system/signals.ts';
import { load } from './bundles.ts';

ignoreStraySignals();
load('./shtool');
