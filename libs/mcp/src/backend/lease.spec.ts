import { keepLease, LEASE_MS } from './lease';

describe('a lease', () => {
  beforeEach(() => jest.useFakeTimers());
  afterEach(() => jest.useRealTimers());

  it.each([
    ['hang', () => new Promise<boolean>(() => {})],
    ['fail', () => Promise.reject(new Error('down'))],
  ])('is given up before it is over when renewals %s, and not for a short outage', async (_how, broken) => {
    const [renew, onLost] = [jest.fn(async () => true), jest.fn()];
    keepLease(renew, onLost);
    renew.mockRejectedValueOnce(new Error('down')).mockRejectedValueOnce(new Error('down'));
    await jest.advanceTimersByTimeAsync(4 * LEASE_MS);
    renew.mockImplementation(broken);
    await jest.advanceTimersByTimeAsync(LEASE_MS - 2000);
    expect(onLost).not.toHaveBeenCalled();
    await jest.advanceTimersByTimeAsync(1999);
    expect([onLost.mock.calls.length, jest.getTimerCount()]).toEqual([1, 0]);
  });
});
