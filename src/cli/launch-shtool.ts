#!/usr/bin/env node
import { load } from './bundles.ts';

load('./shtool');
