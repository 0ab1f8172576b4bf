import { describe, expect, test } from 'vitest';
import { hasExchange, needExchange } from '../support/mounted.mjs';
import { countCalls, JOBS, put, race } from './writers.mjs';

const { repoint, removal, backup, creation } = JOBS;

/** Lets one writer act before each exchange, from the `first` on. */
const atExchanges = (entries, first = 1) =>
  entries.map((entry, at) => `renameat2@${first + at}!${put(entry)}`);

describe('the newest entry of other writers ends up under the name', () => {
  test.each([
    ['sync', ['l -> second', 'l -> third'], []],
    ['async', ['l -> second', 'l = third'], []],
    ['sync', ['l = second', 'l -> third'], ['SPARE = second']],
    ['async', ['l = second', 'l = third'], ['SPARE = second']],
    ['sync', ['l -> second', 'l -> r2'], []],
    ['async', ['l -> a', 'l -> b', 'l -> a', 'l = c', 'l -> d'], ['SPARE = c']],
  ])('%s, in a repoint, after %j', async (mode, writes, kept) => {
    expect(await race(repoint, atExchanges(writes), { mode })).toMatchObject({
      code: writes.at(-1) === 'l -> r2' ? 'ok' : 'EEXIST',
      entries: [...kept, writes.at(-1)],
      leftovers: kept.map(() => 'd/SPARE'),
    });
  });

  test('even if it could reuse the inode number of the entry that it replaces', async () => {
    const faults = [
      ...atExchanges(['l = second', 'l -> third']),
      'renameat2@3!rm d/l && printf fourth > d/l',
    ];
    expect((await race(repoint, faults)).entries).toEqual(['l = fourth']);
  });

  test('and is not displaced if it comes before the reversal begins', async () => {
    const faults = [
      `renameat2@1!${put('l -> second')} && touch exchanged`,
      `readlinkat@3+!if rm exchanged 2>/dev/null; then ${put('l -> third')}; fi`,
      'renameat2@2!KILL',
    ];
    expect((await race(repoint, faults)).entries).toEqual(['l -> third']);
  });

  test.each([
    ['l = second', [], ['l = second']],
    ['l = second', ['l -> third'], ['SPARE = second', 'l -> third']],
    ['l -> second', ['l -> third'], ['SPARE -> second', 'l -> third']],
  ])(
    'when the name had %s, is emptied before the reversal, and then gets %j',
    async (second, writes, entries) => {
      const faults = [...atExchanges([second]), 'renameat2@2!rm d/l', ...atExchanges(writes, 3)];
      expect(await race(repoint, faults)).toMatchObject({
        code: 'EEXIST',
        entries,
        unreported: [],
      });
    },
  );

  test('when the name is seen empty, and is filled just before the reversal', async () => {
    const faults = [
      `renameat2@1!${put('l -> second')} && touch exchanged`,
      'readlinkat@3+!if rm exchanged 2>/dev/null; then rm d/l; fi',
      'renameat2@2!ln -s third d/l',
    ];
    expect(await race(repoint, faults)).toMatchObject({
      code: 'EEXIST',
      entries: ['SPARE -> second', 'l -> third'],
      leftovers: ['d/SPARE'],
    });
  });

  test('in a backup, whose name another writer takes meanwhile', async () => {
    const faults = [...atExchanges(['l -> second', 'l -> third']), ...atExchanges(['l~ = x'], 3)];
    expect((await race(backup, faults)).entries).toEqual(['l -> third', 'l~ = x']);
  });

  test.each([
    ['sync', 'l -> second'],
    ['async', 'l -> second'],
    ['async', 'l = second'],
  ])('%s, in a removal that has moved %s away, which is kept', async (mode, second) => {
    const faults = [`renameat@1!${put(second)}`, 'renameat2@1!ln -s third d/l'];
    expect(await race(removal, faults, { mode })).toMatchObject({
      code: 'EEXIST',
      entries: [second.replace('l', 'SPARE'), 'l -> third'],
      leftovers: ['d/SPARE'],
      message: expect.stringMatching(/another process's entry is kept as 'd\/SPARE'$/),
    });
  });

  test.each([
    ['repoint', ['l -> second', 'l -> third'], ['l -> third']],
    ['backup', ['l -> second'], ['l -> second', 'l~ = mine']],
    ['backup', ['l = second'], ['l = second', 'l~ = mine']],
    ['backup', ['l = second', 'l = third'], ['l = third', 'l~ = second']],
  ])('in the undo of a %s, after %j', async (job, writes, entries) => {
    expect(await race(JOBS[job], atExchanges(writes, 2), { undoing: true })).toMatchObject({
      entries,
      message: expect.stringContaining("the change to 'd/l' could not be undone"),
    });
  });

  test('in the undo that puts back a stranded file', async () => {
    const faults = [
      ...atExchanges(['l = second']),
      'renameat2@2=EIO',
      ...atExchanges(['l -> third', 'l -> fourth'], 3),
    ];
    expect(await race(repoint, faults)).toMatchObject({ code: 'EIO', entries: ['l -> fourth'] });
  });
});

describe('what cannot be put back is kept and reported', () => {
  test('when writers never stop', async () => {
    const { code, entries, leftovers } = await race(repoint, [`renameat2@1+!${put('l -> w$$')}`]);
    expect([code, entries.length, leftovers]).toEqual(['EBUSY', 2, ['d/SPARE']]);
  });

  test('when the undo of a backup cannot exchange again', async () => {
    const faults = [...atExchanges(['l = second'], 2), 'renameat2@3=EIO'];
    expect(await race(backup, faults, { undoing: true })).toMatchObject({
      entries: ['l = mine', 'l~ = second'],
      leftovers: ['d/l~'],
    });
  });

  test('when a later exchange fails', async () => {
    const faults = [...atExchanges(['l -> second', 'l -> third']), 'renameat2@3=EIO'];
    expect(await race(repoint, faults)).toMatchObject({
      code: 'EIO',
      entries: ['SPARE -> third', 'l -> second'],
      leftovers: ['d/SPARE'],
    });
  });
});

describe('a look that fails is not taken for an answer', () => {
  /** A shell command that exchanges two names in `d`, which the shell may expand. */
  const swap = (a, b) => `cd d && a=$(echo ${a}) && mv -T $a x && mv -T ${b} $a && mv -T x ${b}`;

  test.each(['sync', 'async'])("%s, after a repoint's exchange", async (mode) => {
    needExchange();
    const faults = [3, 4, 5].map((nth) => `readlinkat@${nth}=EIO`);
    expect(await race(repoint, faults, { mode })).toMatchObject({
      code: 'EIO',
      entries: ['SPARE -> r2', 'l -> r1'],
      leftovers: ['d/SPARE'],
      message: expect.not.stringContaining('put back'),
    });
  });

  test("after a backup's exchange has brought out a link", async () => {
    const faults = [...atExchanges(['l -> second']), 'readlinkat@5=EIO', 'readlinkat@6=EIO'];
    expect(await race(backup, faults)).toMatchObject({ code: 'EIO', entries: ['l -> second'] });
  });

  test("but the status can show that a backup's exchange brought out the file", async () => {
    needExchange();
    expect(await race(backup, ['readlinkat@5+=EIO'])).toMatchObject({
      code: 'ok',
      entries: ['l -> r2', 'l~ = mine'],
    });
  });

  test('after an exchange that reported a failure and took effect', async () => {
    const faults = [`renameat2@1!${swap('.sym*', 'l')}`, 'renameat2@1=EIO', 'readlinkat@3=EIO'];
    expect(await race(repoint, faults)).toMatchObject({ code: 'ok', entries: ['l -> r2'] });
  });

  const parents = { ...creation, after: ['d/p/l -> r2'], options: { parents: true } };
  test.each([
    ['symlinkat@1', creation, 'ln -s r2 d/l', 'readlinkat'],
    ['mkdirat@1', parents, 'mkdir d/p', 'statx'],
    // After a refused exchange, the first rename removes the new link.
    [`renameat@${hasExchange ? 2 : 1}`, backup, 'mv d/l d/l~', 'statx'],
  ])('after %s, which reported a failure and took effect', async (call, job, effect, look) => {
    const faults = ['renameat2=EINVAL', `${call}!${effect}`, `${call}=EIO`];
    const [before] = await countCalls(job, look, call, faults);
    expect(await race(job, [...faults, `${look}@${before + 1}=EIO`])).toMatchObject({
      code: 'EIO',
      entries: [job.start],
    });
  });

  test("after the exchange that undoes a backup has brought out another's link", async () => {
    const faults = atExchanges(['l -> second'], 2);
    const options = { undoing: true };
    const [before] = await countCalls(backup, 'readlinkat', 'renameat2@2', faults, options);
    faults.push(...[1, 2].map((nth) => `readlinkat@${before + nth}=EIO`));
    expect(await race(backup, faults, options)).toMatchObject({ leftovers: ['d/l~'] });
  });

  test("before the link under a backup's name is removed", async () => {
    const faults = ['renameat2@1=EIO', `unlinkat@1!${put('l~ = theirs')}`];
    const [before] = await countCalls(backup, 'readlinkat', 'renameat@1', faults);
    faults.push(`readlinkat@${before}=EIO`);
    expect((await race(backup, faults)).entries).toEqual(['l = mine', 'l~ = theirs']);
  });

  test('after an exchange that took effect, when neither name can be read', async () => {
    const faults = [`renameat2@1!${swap('.sym*', 'l')}`, 'renameat2@1=EIO'];
    faults.push('readlinkat@3=EIO', 'readlinkat@4=EIO');
    expect(await race(repoint, faults)).toMatchObject({
      code: 'EIO',
      entries: ['SPARE -> r1', 'l -> r2'],
      leftovers: ['d/SPARE'],
    });
  });
});
