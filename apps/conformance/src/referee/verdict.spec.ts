import { judge } from './verdict';

const judged = (...statuses: string[]) =>
  judge(['ping'], new Map([['ping', statuses.map((status) => ({ id: 'pong', status, errorMessage: 'why' }))]]));

describe('the verdict on a conformance run', () => {
  it('passes successes, and does not count notes', () => {
    expect(judged('SUCCESS', 'INFO', 'SUCCESS')).toEqual({ passed: 1, excepted: 0, checks: 2, problems: [] });
  });

  it.each(['FAILURE', 'WARNING', 'SKIPPED', 'NEW'])('fails a scenario with a %s check', (status) => {
    expect(judged('SUCCESS', status)).toEqual({
      passed: 0,
      excepted: 0,
      checks: 1,
      problems: [`ping: ${status} pong: why`],
    });
  });

  it('fails a scenario that only left notes', () => {
    expect(judged('INFO')).toEqual({ passed: 0, excepted: 0, checks: 0, problems: ['ping: checked nothing'] });
  });

  it('fails a scenario that is missing', () => {
    expect(judge(['ping'], new Map())).toEqual({ passed: 0, excepted: 0, checks: 0, problems: ['ping: did not run'] });
  });

  it('excuses only the scenario or the check that an exception names', () => {
    const results = new Map([['ping', ['pong', 'echo'].map((id) => ({ id, status: 'FAILURE', errorMessage: 'why' }))]]);
    expect(judge(['ping'], results, { ping: 'reason' })).toEqual({ passed: 0, excepted: 1, checks: 0, problems: [] });
    expect(judge(['ping'], results, { 'ping pong': 'reason' }).problems).toEqual(['ping: FAILURE echo: why']);
  });

  it('fails an exception that is not needed', () => {
    const results = new Map([['ping', [{ id: 'pong', status: 'SUCCESS' }]]]);
    expect(judge(['ping'], results, { ping: 'reason' }).problems).toEqual([expect.stringContaining('needs none')]);
  });
});
