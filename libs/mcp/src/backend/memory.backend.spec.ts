import { backendContract, follow, session, useBackends } from './backend-contract.fixture';
import { memoryBackend } from './memory.backend';

describe('memoryBackend', () => {
  backendContract(memoryBackend);
  const open = useBackends();

  it('answers for sessions without a promise', async () => {
    const { sessions } = await open(memoryBackend());
    expect([sessions.create(session('s')), sessions.get('s')]).toEqual([true, session('s')]);
  });

  it('keeps the order when a listener appends', async () => {
    const state = await open(memoryBackend());
    const { sessions } = state;
    sessions.create(session('s'));
    sessions.follow('s', 'main', undefined, ({ seq }) => seq === 1 && sessions.append('s', 'main', { data: 'b' }));
    const { data } = await follow(state, 's', 'main');
    sessions.append('s', 'main', { data: 'a' });
    expect(data()).toEqual(['a', 'b']);
  });
});
