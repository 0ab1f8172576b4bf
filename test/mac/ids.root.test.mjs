import fs from 'node:fs';
import { expect, test } from 'vitest';
import { need } from '../support/child.mjs';
import { symlinkat } from '../support/command.mjs';

/** Runs the command where the user and group databases have macOS's negative ids. */
function withNegativeIds(...args) {
  const lines = 'echo nobody:*:-2:-2::/:; echo lost:*:-2:-1::/:; echo nogroup:*:-1:';
  // The imitation of a Mac calls `no-getent`.
  for (const name of ['getent', 'no-getent']) {
    fs.writeFileSync(name, `#!/bin/sh\nset -f; ${lines}\n`, { mode: 0o755 });
  }
  return symlinkat(args, { env: { ...process.env, PATH: `${process.cwd()}:${process.env.PATH}` } });
}

test.for(['nobody', 'nobody:', '4294967294:', ':nobody'])(
  '--owner %s, whose id is -2, settles',
  async (owner, context) => {
    need(context, process.getuid() === 0, 'needs root, to give a link to another user');
    expect((await withNegativeIds('--owner', owner, 't', 'l')).status).toBe(0);
    expect((await withNegativeIds('--owner', owner, '--check', 't', 'l')).status).toBe(0);
    expect(fs.lstatSync('l')[owner.startsWith(':') ? 'gid' : 'uid']).toBe(2 ** 32 - 2);
  },
);

test.each([':nogroup', 'lost:'])('--owner %s, whose group is -1, is refused', async (owner) => {
  const { status, stderr } = await withNegativeIds('--owner', owner, 't', 'l');
  expect([status, stderr]).toEqual([2, expect.stringContaining('cannot be given')]);
});
