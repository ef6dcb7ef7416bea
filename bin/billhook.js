#!/usr/bin/env node
// Runs on any Node from 20 on, before anything is installed, so it has no dependencies.
const { existsSync } = require('node:fs');
const path = require('node:path');
const { runOnPinnedNode } = require('./pinned-node');

const root = path.join(__dirname, '..');
// In a checkout there are sources to install for and to build. An installed package has only the result.
if (existsSync(path.join(root, 'apps'))) require('../tools/prepare').prepare();
runOnPinnedNode(path.join(root, 'dist', 'billhook.js'));
