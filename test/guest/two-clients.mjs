// What client A does, what client B then calls, and what the server must hold afterwards.
// B has looked at the tree before A acts, so its cache is warm and wrong.
const toFile = 'mv d/l d/away && printf theirs > d/l';
const NOT_UNDONE = "the call was aborted; the change to 'd/l' could not be undone";
const FILE_KEPT = ['d/away -> v1', 'd/l = theirs'];
const repoint = 'ln -s v2 d/new && mv -T d/new d/l';
const LINK = ['d/l -> v1'];

const status =
  (target, options) =>
  async ({ api }) => {
    const { status, previous, backup } = await api.ensureSymlink(target, 'd/l', options);
    return [status, previous ?? backup].join(' ').trim();
  };
const remove = async ({ api }, options) => {
  const { removed, left } = await api.updateSymlinks([{ path: 'd/l', target: 'v1' }], [], options);
  return `${removed.length} removed, ${left.length} left`;
};
/** Has A act once the plan is made. The unchanged link is what reports progress then. */
const afterPlanning =
  (before, after, options) =>
  async ({ api, act, specs }) => {
    const onProgress = (done) => done === 1 && act();
    const { links, left } = await api.updateSymlinks(
      specs(...before),
      specs('same -> t', ...after),
      { ...options, onProgress },
    );
    return [
      ...links.slice(1).map((link) => link.backup ?? link.status),
      ...left.map(() => 'left'),
    ].join();
  };
/** Has A act once B has written, and then makes B undo. */
const thenUndo =
  (target, options) =>
  async ({ api, act, specs }) => {
    const onProgress = () => {
      act();
      throw Object.assign(new Error(), { code: 'undone' });
    };
    await api.ensureSymlinks(specs(`d/l -> ${target}`), { ...options, onProgress });
  };
const list = async ({ api }) =>
  (await api.listSymlinks('.'))
    .map(({ path, target, state }) => `${path} ${target} ${state}`)
    .join();
const FORCE = { replace: true };
const ANEW = 'a directory that is made anew meanwhile is used';
const SAME = 'same -> t';

/** By name: the tree, A's command, B's call, its outcome, and the server's tree. */
export const BEFORE_THE_CALL = {
  'a removal leaves a file': [LINK, toFile, remove, '0 removed, 1 left', FILE_KEPT],
  'a removal leaves a repointed link': [LINK, repoint, remove, '0 removed, 1 left', ['d/l -> v2']],
  'a removal finds that the link has gone': [LINK, 'rm d/l', remove, '0 removed, 0 left', ['d/']],
  'a replacement refuses a file': [LINK, toFile, status('v2', FORCE), 'EEXIST', FILE_KEPT],
  'a backup keeps a file': [
    LINK,
    toFile,
    status('v2', { backup: true }),
    'replaced d/l~',
    ['d/away -> v1', 'd/l -> v2', 'd/l~ = theirs'],
  ],
  'a rollback is made': [LINK, repoint, status('v1', FORCE), 'replaced v2', LINK],
  'a dry run sees a new target': [
    LINK,
    repoint,
    status('v1', { ...FORCE, dryRun: true }),
    'replaced v2',
    ['d/l -> v2'],
  ],
  'a removed link is made again': [LINK, 'rm d/l', status('v1', FORCE), 'created', LINK],
  'a dry run sees that the link was removed': [
    LINK,
    'rm d/l',
    status('v1', { dryRun: true }),
    'created',
    ['d/'],
  ],
  'a new link is seen': [['d/'], 'ln -s v2 d/l', status('v1', FORCE), 'replaced v2', LINK],
  'an equal new link is kept': [['d/'], 'ln -s v1 d/l', status('v1'), 'unchanged', LINK],
  'mustExist sees a release go': [
    [...LINK, 'd/v1/'],
    'mv d/v1 d/v0',
    status('v1', { mustExist: true }),
    'ENOENT',
    [...LINK, 'd/v0/'],
  ],
  'mustExist sees a release go, with a slash after the target': [
    ['d/', 'r/v1/'],
    'mv r/v1 r/v0',
    status('../r/v1/', { mustExist: true }),
    'ENOENT',
    ['d/', 'r/v0/'],
  ],
  'mustExist sees a release come': [
    ['d/', 'r/'],
    'mkdir r/v2',
    status('../r/v2', { mustExist: true }),
    'created',
    ['d/l -> ../r/v2', 'r/v2/'],
  ],
  'a directory that was made anew is used': [
    LINK,
    'rm -r d && mkdir d',
    status('v2', { ...FORCE, parents: true }),
    'created',
    ['d/l -> v2'],
  ],
  'a directory that was removed is made': [
    LINK,
    'rm -r d',
    status('v2', { ...FORCE, parents: true }),
    'created',
    ['d/l -> v2'],
  ],
  'a listing is current': [
    [...LINK, 'd/gone -> x', 'd/v2'],
    `${repoint} && rm d/gone && ln -s x d/m`,
    list,
    'd/l v2 ok,d/m x dangling',
    ['d/l -> v2', 'd/m -> x', 'd/v2'],
  ],
};

/** Here it is the call that has A act. */
export const DURING_THE_CALL = {
  'a planned removal leaves a file': [
    [...LINK, SAME],
    toFile,
    afterPlanning(LINK, []),
    'left',
    [...FILE_KEPT, SAME],
  ],
  'a planned replacement refuses a file': [
    [...LINK, SAME],
    toFile,
    afterPlanning([], ['d/l -> v2'], FORCE),
    'EEXIST',
    [...FILE_KEPT, SAME],
  ],
  'a planned backup overwrites none': [
    ['d/l = mine', SAME],
    'printf theirs > d/l~',
    afterPlanning([], LINK, { backup: true }),
    'd/l.~1~',
    [...LINK, 'd/l.~1~ = mine', 'd/l~ = theirs', SAME],
  ],
  [ANEW]: [
    [...LINK, SAME],
    'rm -r d && mkdir d',
    afterPlanning([], ['d/l -> v2'], FORCE),
    'created',
    ['d/l -> v2', SAME],
  ],
  'the undo of a new link leaves a file': [['d/'], toFile, thenUndo('v1'), NOT_UNDONE, FILE_KEPT],
  'the undo of a replacement leaves a file': [
    ['d/l -> v0'],
    toFile,
    thenUndo('v1', FORCE),
    NOT_UNDONE,
    FILE_KEPT,
  ],
};

const update =
  (before, after) =>
  async ({ api, specs }) => {
    const { links, removed } = await api.updateSymlinks(specs(before), specs(after));
    return `${links[0].status}, ${removed.length} removed`;
  };

/** For SMB, which ignores case. */
export const IN_ANOTHER_CASE = {
  'a link that is respelt stays': [
    ['a -> 1'],
    ':',
    update('a -> 1', 'A -> 1'),
    'unchanged, 0 removed',
    ['a -> 1'],
  ],
  'a link whose directory is respelt stays': [
    ['d/e/a -> 1'],
    ':',
    update('d/e/a -> 1', 'D/e/a -> 1'),
    'unchanged, 0 removed',
    ['d/e/a -> 1'],
  ],
  'a file is not moved aside for a link to itself': [
    ['file = data'],
    ':',
    ({ api }) => api.ensureSymlink('FILE', 'file', { backup: true }),
    'ELOOP',
    ['file = data'],
  ],
  'a file is seen under another spelling': [
    ['d/L -> v1'],
    'mv d/L d/away && printf theirs > d/L',
    status('v2', FORCE),
    'EEXIST',
    ['d/L = theirs', 'd/away -> v1'],
  ],
};

export const casesFor = (share) => ({
  ...BEFORE_THE_CALL,
  ...DURING_THE_CALL,
  ...(share.startsWith('smb') && {
    ...IN_ANOTHER_CASE,
    // The link is right, but SMB's client does not notice that the old one has just gone.
    [ANEW]: DURING_THE_CALL[ANEW].with(3, 'replaced'),
  }),
});
