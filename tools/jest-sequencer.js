const { statSync } = require('node:fs');
const { default: Sequencer } = require('@jest/test-sequencer');

/** Files that start servers of their own take longest, and unit tests least. In this order the workers end together. */
const KINDS = ['solo', 'e2e', 'int', 'unit'];

module.exports = class extends Sequencer {
  sort(tests) {
    const rank = ({ path }) => KINDS.findIndex((kind) => path.endsWith(`.${kind}.spec.ts`));
    return tests.toSorted((a, b) => rank(a) - rank(b) || statSync(b.path).size - statSync(a.path).size);
  }
};
