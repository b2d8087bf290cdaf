import type { AddressInfo } from 'node:net';
import 'reflect-metadata';
import { type Commands, commandsOf } from './commands';
import type { Settings } from './settings';

// Each process loads its own server alone.
const modules = {
  ours: () => import('./ours.js'),
  floor: () => import('./floor.js'),
  rekog: () => import('./peers.js'),
  sdk: () => import('./peers.js'),
};

async function serve(settings: Settings): Promise<void> {
  const { start } = await modules[settings.server]();
  const began = performance.now();
  const started = await start(settings);
  const bootMs = performance.now() - began;
  const commands = commandsOf(started);
  process.on('message', ([name, ...args]: [keyof Commands, never, never]) => {
    void Promise.resolve(commands[name](...args)).then((value) => process.send!({ value }));
  });
  process.send!({ value: { port: (started.http.address() as AddressInfo).port, bootMs } });
}

process.once('message', (settings: Settings) => void serve(settings));
// However the benchmark ends, no server outlives it.
process.once('disconnect', () => process.exit());
