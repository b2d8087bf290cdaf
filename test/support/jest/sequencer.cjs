const { default: Sequencer } = require('@jest/test-sequencer');

/** These suites wait for processes to start and for locks to run out. */
const WAITING = /[/\\]test[/\\](client|replicas|shop)[/\\]/;

/** Starts them first. On a first run Jest goes by the size of a file, and would leave a short, slow one for the end. */
module.exports = class WaitingFirst extends Sequencer {
  async sort(tests) {
    return (await super.sort(tests)).sort((a, b) => WAITING.test(b.path) - WAITING.test(a.path));
  }
};
