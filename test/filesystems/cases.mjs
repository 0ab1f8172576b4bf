// The cases that run on every file system.

export const START = ['d/file = data', 'd/old -> 1', 'd/same -> t', 'in/out -> ..'];
const withStart = (...changes) => {
  const nameOf = (entry) => entry.split(' ')[0];
  return [
    ...START.filter((entry) => !changes.map(nameOf).includes(nameOf(entry))),
    ...changes,
  ].sort();
};

/** Each case starts from START in a directory of its own, and gives its outcome and its tree. */
export async function runCases({
  api,
  codeOf,
  data,
  fs,
  plant,
  specs,
  times,
  tree,
  withDirectory,
}) {
  const all = { replace: true, backup: true, parents: true };
  const mixed = specs('d/new -> t', 'd/old -> t', 'd/file -> t', 'd/same -> t', 'p/q/l -> t');
  const wide = [...mixed, ...specs(...times(40, (i) => `wide/d${i}/l -> t`))];
  const statuses = async (links, options) =>
    (await api.ensureSymlinks(links, options)).map(({ status }) => status).join();
  const aftermath = (promise) =>
    promise.then(
      () => 'ok',
      (error) => error.message?.split('; ').at(-1) ?? error,
    );
  const blockLast = (done, total) => {
    if (done > 1 && done < total && !fs.existsSync('last')) fs.writeFileSync('last', '');
  };
  const CASES = {
    create: () => statuses(specs('d/new -> t'), { durable: true }),
    rerun: async () =>
      [await statuses(specs('d/new -> t')), await statuses(specs('d/new -> t'))].join(),
    replace: () => statuses(specs('d/old -> t'), { replace: true }),
    backup: () => statuses(specs('d/file -> t'), { backup: true }),
    parents: () => statuses(specs('p/q/l -> t'), { parents: true }),
    relative: () =>
      statuses(specs('p/l -> in/out/d/file'), { parents: true, relative: true, mustExist: true }),
    owner: async () => {
      const outcome = await aftermath(api.ensureSymlinks(mixed, { ...all, owner: { uid: 1234 } }));
      const made = [...mixed.map(({ path }) => path), 'p', 'p/q'];
      return outcome === 'ok' ? made.every((path) => fs.lstatSync(path).uid === 1234) : outcome;
    },
    dry: async () => {
      const predicted = JSON.stringify(await api.ensureSymlinks(mixed, { ...all, dryRun: true }));
      return predicted === JSON.stringify(await api.ensureSymlinks(mixed, all));
    },
    fail: async () => {
      const filler = specs(...times(600, (i) => `wide/d${i % 40}/l${i} -> t`));
      const links = [
        ...specs('d/new -> t', 'd/old -> t', 'd/file -> t'),
        ...filler,
        ...specs('last/l -> t'),
      ];
      const outcome = await aftermath(api.ensureSymlinks(links, { ...all, onProgress: blockLast }));
      fs.unlinkSync('last');
      return outcome;
    },
    abort: () => {
      const controller = new AbortController();
      const onProgress = (done, total) => done === total && controller.abort('aborted');
      return aftermath(
        api.updateSymlinks(specs('in/out -> ..'), wide, {
          ...all,
          signal: controller.signal,
          onProgress,
        }),
      );
    },
    confine: () =>
      withDirectory('in', { beneath: true }, async (dir) =>
        [
          await codeOf(api.ensureSymlink('t', 'out/l', { dir })),
          await codeOf(api.symlinkat('t', dir, '../l')),
        ].join(),
      ),
    list: async () =>
      (await api.listSymlinks('.')).map(({ path, state }) => `${path} ${state}`).join(),
    remove: async () => {
      const { removed, left } = await api.updateSymlinks(specs('d/old -> 1', 'd/file -> 1'), []);
      return [...removed, ...left].map(({ path }) => path).join();
    },
  };
  const top = process.cwd();
  const outcomes = {};
  for (const name of data.names) {
    if (data.entries) plant(data.entries, `${top}/${name}`);
    process.chdir(`${top}/${name}`);
    outcomes[name] = [await CASES[name]().catch(String), tree()];
  }
  return outcomes;
}

const MIXED = withStart('d/new -> t', 'd/old -> t', 'd/file -> t', 'd/file~ = data', 'p/q/l -> t');
export const EXPECTED = {
  create: ['created', withStart('d/new -> t')],
  rerun: ['created,unchanged', withStart('d/new -> t')],
  replace: ['replaced', withStart('d/old -> t')],
  backup: ['replaced', withStart('d/file -> t', 'd/file~ = data')],
  parents: ['created', withStart('p/q/l -> t')],
  relative: ['created', withStart('p/l -> ../d/file')],
  owner: [true, MIXED],
  dry: [true, MIXED],
  fail: ['nothing was changed', START],
  abort: ['aborted', START],
  confine: ['EXDEV,EXDEV', START],
  list: ['d/old dangling,d/same dangling,in/out ok', START],
  remove: ['d/old,d/file', START.filter((entry) => !entry.startsWith('d/old'))],
};
