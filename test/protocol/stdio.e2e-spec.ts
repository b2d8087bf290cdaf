import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/app';
import { Caller, said } from '../support/caller';
import { StdioChannel } from '../support/channels';
import { afterTest } from '../support/cleanup';
import type { Era } from '../support/clients';
import { kill, spawnNode } from '../support/processes';
import { modernRequest, request } from '../support/wire';
import { stdioArgs, toolCall } from './servers';

/** Longer than a test may take, so that a process that waits it out fails. */
const limits = { shutdownGraceMs: 600_000 };

function start(options?: object) {
  const process = spawnNode(stdioArgs(options));
  afterTest(() => kill(process.child));
  return process;
}

async function talk(era: Era, options?: object) {
  const process = start(options);
  return { ...process, caller: await Caller.over(era, new StdioChannel(process)) };
}

describe('serveStdio', () => {
  it('keeps standard output for messages, and closes the app and ends when its input closes', async () => {
    const process = start({ ticking: true, limits });
    let stdout = '';
    process.child.stdout.on('data', (chunk) => (stdout += chunk));
    const initialize = request('initialize', { protocolVersion: '2025-06-18', capabilities: {} });
    const sent = [initialize, request('tools/call', { name: 'noisy' }), request('tools/call', { name: 'generated' })];
    // All at once, before the app has started, and with no line break at the end.
    process.child.stdin.end(sent.map((message) => JSON.stringify(message)).join('\n'));
    expect(await process.exited).toBe(0);
    await until(() => process.child.stdout.readableEnded && process.child.stderr.readableEnded);
    const replies = stdout
      .trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(replies.map(({ id }) => id)).toEqual(sent.map(({ id }) => id));
    expect(replies.slice(1).map(said)).toEqual(['quiet', 'done']);
    expect(process.stderr).toMatch(
      /Starting Nest[^]*From console.log[^]*From the logger[^]*From stdout.write[^]*journal is closed/,
    );
  });

  it('reads CRLF, blank lines, split lines and split characters, and outlives bad lines', async () => {
    const { child, caller } = await talk('2026', { limits: { maxMessageBytes: 1000 } });
    const [first, second, third] = ['naïve 🙂\u2028', 'b', 'c'].map(
      (tag) => modernRequest('tools/call', { name: 'echo', arguments: { tag } })[0],
    );
    let written = '';
    child.stdout.on('data', (chunk) => (written += chunk));
    const bytes = Buffer.from(`\r\n${JSON.stringify(first)}\r\n`);
    const inside = bytes.indexOf('🙂') + 2;
    for (const part of [
      bytes.subarray(0, inside),
      bytes.subarray(inside, -1),
      '\n',
      '{"broken\n',
      'x'.repeat(900),
      'x'.repeat(900),
    ]) {
      child.stdin.write(part);
      await sleep(20);
    }
    child.stdin.write(`\n${JSON.stringify(second)}\r\n${JSON.stringify(third)}\n`);
    await caller.reply(third.id);
    expect(written).not.toContain('\u2028');
    expect(caller.messages.map((one) => one.error?.code ?? said(one))).toEqual([
      'naïve 🙂\u2028',
      -32700,
      -31413,
      'b',
      'c',
    ]);
  });

  it('sends replies that are larger than the bound on unread bytes, to the last byte before it ends', async () => {
    const { child, caller, exited } = await talk('2026');
    const size = 6_000_000;
    const ids = [caller.startTool('big', { size }), caller.startTool('big', { size }), caller.startTool('steps')];
    child.stdin.end();
    for (const [index, id] of ids.entries()) expect(said(await caller.reply(id))).toHaveLength(index < 2 ? size : 4);
    expect(await exited).toBe(0);
  });

  it('fails open and later questions when the input closes, and ends without waiting for them', async () => {
    const { child, caller, exited } = await talk('2025', { limits });
    const open = caller.startTool('guest');
    await until(() => caller.heard('elicitation/create').length);
    const later = caller.startTool('ask_after_pause');
    child.stdin.end();
    for (const id of [open, later]) expect((await caller.reply(id)).error.message).toContain('closed its input');
    expect(await exited).toBe(0);
  });

  it('ends a subscription, and a call that outlasts the grace time, when the input closes', async () => {
    const { child, caller, exited } = await talk('2026', { limits: { shutdownGraceMs: 50 } });
    const listening = caller.start('subscriptions/listen', { notifications: { toolsListChanged: true } });
    const waiting = caller.startTool('wait');
    child.stdin.end();
    expect((await caller.reply(listening)).result.resultType).toBe('complete');
    expect((await caller.reply(waiting)).error.code).toBe(-31503);
    expect(await exited).toBe(0);
  });

  it('ends when the app closes itself', async () => {
    const { child, exited } = await talk('2025');
    child.kill('SIGHUP');
    expect(await exited).toBe(0);
  });

  it('ends when the client closes its reading end', async () => {
    const { child, caller, exited } = await talk('2026', { limits });
    child.stdout.destroy();
    caller.startTool('wait');
    expect(await exited).toBe(0);
  });

  it('ends, and says why, when the client stops reading', async () => {
    const process = start({ limits: { ...limits, maxBufferedBytes: 100_000 } });
    const [call] = await toolCall('', '2026', 'big', { size: 50_000 });
    for (let id = 0; id < 100; id++) process.child.stdin.write(`${JSON.stringify({ ...call, id })}\n`);
    expect(await process.exited).toBe(0);
    await until(() => process.stderr.includes('limits.maxBufferedBytes'));
  });

  it('lets a guard that wants a header fail closed', async () => {
    const { caller } = await talk('2026', { guarded: true });
    expect((await caller.call('echo')).result).toMatchObject({
      isError: true,
      content: [{ text: 'Forbidden resource' }],
    });
  });

  it('fails to start, with the remedy, for a server that the app does not have', async () => {
    const process = start({ server: 'other' });
    expect(await process.exited).toBe(1);
    await until(() => process.stderr.includes('Set the server option to one of: mcp'));
  });
});
