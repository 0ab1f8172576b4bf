// Run in the guest. Histories of a state file, with two NFS clients. Usage: lives.mjs SHARE...
import fc from 'fast-check';
import fs from 'node:fs';
import { symlinkat } from '../support/command.mjs';
import { times } from '../support/library.mjs';
import { seeded } from '../support/random.mjs';
import { historyOf, live, runs } from '../state/model.mjs';
import { LAUNCHER } from './machine.mjs';
import { onServer } from './server.mjs';

process.env.FAULTS_LAUNCHER = LAUNCHER;
const clientsOf = (share, folder) => ['a', 'b'].map((each) => `/mnt/${share}-${each}/${folder}`);

/** The first client stops at its second link until the other has had time to overtake it. */
async function contend(share) {
  const clients = clientsOf(share, 'contended');
  fs.mkdirSync(clients[0]);
  const run = (at, faults) =>
    symlinkat(['--from', '-', '--state', 'state'], {
      input: JSON.stringify(Object.fromEntries(times(3, (i) => [`${'ab'[at]}${i}`, 't']))),
      cwd: clients[at],
      faults,
    });
  const [held, asked] = ['held', 'asked'].map((name) => `/tmp/${share}-${name}`);
  const results = await Promise.all([
    run(0, [`symlinkat@2!touch ${held}; until [ -e ${asked} ]; do sleep 0.2; done`]),
    run(1, [
      `flock@1!until [ -e ${held} ]; do sleep 0.2; done`,
      `flock,symlinkat@2!touch ${asked}`,
    ]),
  ]);
  return [results, onServer(`/srv/${share}/contended`).map((entry) => entry.split(' = ')[0])];
}

/** Two runs on each client at once. With leases, Samba 4.17 may never answer one of them. */
async function crowd() {
  const clients = clientsOf('smb-nolease', 'crowded');
  fs.mkdirSync(clients[0]);
  const run = (i) =>
    symlinkat(['--from', '-', '--state', 'state'], {
      input: JSON.stringify({ [`link${i}`]: 't' }),
      cwd: clients[i % 2],
    });
  return [await Promise.all(times(4, run)), fs.readdirSync('/srv/smb/crowded').sort()];
}

const outcomes = { seen: {}, failures: [] };
const shares = process.argv.slice(2);
for (const [at, history] of fc.sample(historyOf(runs, 6), seeded(4)).entries()) {
  const share = shares[at % shares.length];
  const clients = clientsOf(share, `life${at}`);
  await live(history, `/srv/${share}/life${at}`, { clients, seen: outcomes.seen }).catch((error) =>
    outcomes.failures.push(`${share}: ${error.stack}`),
  );
}
for (const share of [...shares, 'smb']) outcomes[share] = await contend(share);
outcomes.crowd = await crowd();
fs.writeFileSync('/out/result', JSON.stringify(outcomes));
