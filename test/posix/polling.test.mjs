// While a lone call is on the pool, the event loop polls for its reply with immediates.
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { inChild } from '../support/child.mjs';
import { tree } from '../support/tree.mjs';

test('polling ends with the call, whether it works or fails', async () => {
  const left = await inChild(async ({ lib, codeOf }) => {
    const resources = new Set();
    for (let i = 0; i < 200; i++) {
      await codeOf(lib.symlink('t', `l${i >> 1}`));
      for (const resource of process.getActiveResourcesInfo()) resources.add(resource);
    }
    return [...resources];
  });
  expect(left).not.toContain('Immediate');
  expect(tree()).toHaveLength(100);
});

test('a slow call is polled for 8 turns, and a run of them ever less often', async () => {
  execFileSync('mkfifo', ['pipe']);
  const polls = await inChild(
    async ({ lib, fs }) => {
      let immediates;
      const init = (_, type) => (immediates += type === 'Immediate' ? 1 : 0);
      process.getBuiltinModule('node:async_hooks').createHook({ init }).enable();
      const counts = [];
      for (let i = 0; i < 24; i++) {
        immediates = 0;
        // This keeps the pool's one thread until a writer comes.
        const reader = fs.promises.open('pipe');
        const call = lib.symlink('t', `l${i}`);
        for (let turn = 0; turn < 20; turn++) await new Promise((next) => setTimeout(next));
        fs.closeSync(fs.openSync('pipe', 'w'));
        await Promise.all([call, (await reader).close()]);
        counts.push(immediates);
      }
      return counts;
    },
    { env: { ...process.env, UV_THREADPOOL_SIZE: '1' } },
  );
  expect(polls.join('')).toBe('888080008000000080000000');
});

test('fake timers see none of it', async () => {
  const faked = await inChild(async ({ lib }) => {
    const calls = [];
    for (const holder of [globalThis, process.getBuiltinModule('node:timers')]) {
      holder.setImmediate = () => calls.push('set');
      holder.clearImmediate = () => calls.push('clear');
    }
    await lib.symlink('t', 'l');
    return calls;
  });
  expect(faked).toEqual([]);
  expect(tree()).toEqual(['l -> t']);
});
