import { test, expect } from 'vitest';
import { EXPECTED, START } from '../filesystems/cases.mjs';
import { sharedGuest } from './machine.mjs';

const WITH_OWNERS = ['nfs3-a', 'nfs4-a', '9p', 'f2fs', 'casefold'];
const WITHOUT = ['nfs3-squash-a', 'nfs4-squash-a', 'smb-a'];
const places = [...WITH_OWNERS, ...WITHOUT].map((name) => `/mnt/${name}`);
const guest = sharedGuest('test/guest/table.mjs', '/out/result', ...places);

test.for([...WITH_OWNERS, ...WITHOUT])(
  'the table of cases gives the expected outcomes on %s',
  async (name, context) => {
    const refused = WITHOUT.includes(name) && { owner: ['nothing was changed', START] };
    expect((await guest(context))[`/mnt/${name}`]).toEqual({ ...EXPECTED, ...refused });
  },
);
