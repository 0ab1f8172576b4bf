// The table of cases in a gVisor sandbox with no network, on its own tmpfs and on a host folder.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { EXPECTED } from '../filesystems/cases.mjs';
import { execute, need } from '../support/child.mjs';
import { checkout } from '../support/manual.mjs';
import { plant } from '../support/tree.mjs';

const PLACES = ['/host/async', '/host/sync', '/async', '/sync'];
const ROOT_POWERS = ['CAP_CHOWN', 'CAP_DAC_OVERRIDE', 'CAP_FOWNER'];

test('the table of cases gives the expected outcomes under gVisor', async (context) => {
  need(context, process.getuid() === 0, 'needs root, to start a sandbox');
  need(context, spawnSync('runsc', ['--version']).status === 0, 'needs runsc');
  const bind = (source, destination, mode) => ({
    type: 'bind',
    source,
    destination,
    options: ['rbind', mode],
  });
  const mounts = [
    { type: 'proc', source: 'proc', destination: '/proc' },
    ...PLACES.slice(2).map((destination) => ({ type: 'tmpfs', source: 'tmpfs', destination })),
    bind('/usr', '/usr', 'ro'),
    bind(dirname(process.execPath), '/node', 'ro'),
    bind(checkout, '/checkout', 'ro'),
    bind(`${process.cwd()}/host`, '/host', 'rw'),
  ];
  const directories = mounts.map(({ destination }) => `root${destination}/`);
  plant([
    ...directories,
    'root/lib -> usr/lib',
    'root/lib64 -> usr/lib64',
    'host/async/',
    'host/sync/',
  ]);
  const config = {
    ociVersion: '1.0.0',
    root: { path: 'root' },
    mounts,
    process: {
      args: ['/node/node', '/checkout/test/guest/table.mjs', '/host/result', ...PLACES],
      cwd: '/',
      user: { uid: 0, gid: 0 },
      capabilities: Object.fromEntries(
        ['bounding', 'effective', 'permitted'].map((set) => [set, ROOT_POWERS]),
      ),
    },
    linux: { namespaces: [{ type: 'mount' }, { type: 'network' }, { type: 'pid' }] },
  };
  fs.writeFileSync('config.json', JSON.stringify(config));
  const runsc =
    'runsc --root=state --network=none --ignore-cgroups run table </dev/null 2>&1 | cat';
  const { stdout } = await execute(['unshare', '--mount', 'sh', '-c', runsc]);
  expect(stdout).toBe('');
  const outcomes = JSON.parse(fs.readFileSync('host/result', 'utf8'));
  expect(outcomes).toEqual(Object.fromEntries(PLACES.map((place) => [place, EXPECTED])));
});
