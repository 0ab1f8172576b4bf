// Run in the guest. Usage: shares.mjs SHARE...
import { execSync } from 'node:child_process';
import fs from 'node:fs';
import { apiFor, lib, MODES } from '../support/library.mjs';
import { plant, specs, tree } from '../support/tree.mjs';
import { onServer } from './server.mjs';
import { casesFor, DURING_THE_CALL } from './two-clients.mjs';

const NAMES = ['d/l', 'd/l~', 'd/v1', 'd/gone', 'd/m', 'r/v1', 'r/v2'];

const outcomes = {};
for (const share of process.argv.slice(2)) {
  outcomes[share] = {};
  for (const [at, [name, [entries, command, call]]] of Object.entries(casesFor(share)).entries()) {
    const [a, b] = ['a', 'b'].map((client) => `/mnt/${share}-${client}/${at}`);
    plant(entries, a);
    process.chdir(b);
    tree();
    for (const each of NAMES) {
      if (fs.lstatSync(each, { throwIfNoEntry: false })?.isSymbolicLink()) fs.readlinkSync(each);
    }
    const act = () => execSync(command, { cwd: a });
    if (!(name in DURING_THE_CALL)) act();
    const outcome = await call({ api: apiFor(MODES[at % 2]), act, specs }).catch((error) =>
      error.leftovers?.length > 0 || /could not be/.test(error.message)
        ? error.message
        : (error.errors?.[0] ?? error).code,
    );
    outcomes[share][name] = [outcome, onServer(`/srv/${share}/${at}`)];
  }
}

// A link above the link's directory is repointed.
outcomes.uncached = [];
for (const share of ['nfs3', 'smb']) {
  plant(['r1/d/', 'r2/d/'], `/mnt/${share}-a/above`);
  for (const release of ['r1', 'r2']) {
    await lib.ensureSymlink(release, `/mnt/${share}-a/above/current`, { replace: true });
    await lib.ensureSymlink(release, `/mnt/${share}-uncached/above/current/d/l`);
  }
  outcomes.uncached.push(onServer(`/srv/${share}/above`));
}

// A listing that starts above a share, and the longest target.
plant(['above/l -> t', 'above/share/'], '/tmp');
plant(['under/l -> t'], '/mnt/smb-a');
execSync('mount --bind /mnt/smb-b/under /tmp/above/share');
outcomes.fromAbove = lib.listSymlinksSync('/tmp/above').map(({ path }) => path);
outcomes.longTargets = [];
for (const length of [1024, 1025]) {
  const making = lib.ensureSymlink('t'.repeat(length), `/mnt/smb-a/long${length}`);
  outcomes.longTargets.push(
    await making.then(
      ({ status }) => status,
      ({ code }) => code,
    ),
  );
}
fs.writeFileSync('/out/result', JSON.stringify(outcomes));
