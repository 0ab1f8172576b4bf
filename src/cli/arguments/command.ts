// Works out which job the arguments ask for, and refuses arguments that do not go together.
import type { Arguments, Flag } from './flags.js';
import { usageMistake } from '../mistake.js';
import { inDirectory, lastName, type Link, type Name, quoted, shown } from '../names.js';

/** Where a job's links come from: a file that lists them, or the command line. */
export type Source = { from: Name } | { links: Link[] };

export interface Command extends Arguments {
  fd?: number;
  job: { paths: Name[] | { from: Name } } | { before?: Source; after: Source };
}

const ONLY_FOR_LISTING = ['exclude', 'skip', 'depth', 'into'];
const FOR_PATHS = ['files0-from', 'directory', 'fd', 'root', 'beneath', 'json'];
const FOR_LISTING = [...ONLY_FOR_LISTING, ...FOR_PATHS];
const FOR_PRINTING = ['print0', 'verbose'];
const FOR_REWRITING = ['dry-run', 'check', 'durable', 'verbose'];
/** The flags that name each job on paths, and the others that it takes. The first match counts. */
const JOBS_ON_PATHS: [Flag[], string[]][] = [
  [['unlink'], [...FOR_PATHS, ...FOR_REWRITING, 'force']],
  [['list'], [...FOR_LISTING, ...FOR_PRINTING]],
  [
    ['audit', 'remove'],
    [...FOR_LISTING, ...FOR_REWRITING, 'contained', 'force'],
  ],
  [['audit'], [...FOR_LISTING, ...FOR_PRINTING, 'contained']],
  [['make-relative'], [...FOR_LISTING, ...FOR_REWRITING, 'allow-dangling']],
];
const NOT_FOR_REMOVING = [
  'prune',
  'force',
  'backup',
  'parents',
  'must-exist',
  'allow-dangling',
  'contained',
  'owner',
];
const EXCLUSIVE = [
  ['directory', 'fd', '-C and --fd both say where to work'],
  ['directory', 'root', '-C and --root both say where to work'],
  ['beneath', 'root', '--beneath refuses the paths that --root resolves'],
  ['list', 'audit', '--list and --audit are two jobs'],
  ['list', 'make-relative', '--list and --make-relative are two jobs'],
  ['audit', 'make-relative', '--audit and --make-relative are two jobs'],
  ['remove', 'unlink', '--remove and --unlink are two jobs'],
  ['must-exist', 'allow-dangling', '--must-exist and --allow-dangling contradict each other'],
  ['print0', 'json', '--print0 and --json are two forms of output'],
  ['prune', 'state', '--prune and --state both give the old list'],
  ['from', 'target-directory', '--from and -t both say which links to make'],
  ['no-target-directory', 'target-directory', '-T and -t contradict each other'],
];

export function commandOf(args: Arguments): Command {
  const { flags, values, repeated } = args;
  const given = [...Object.keys(flags), ...Object.keys(values), ...Object.keys(repeated)];
  for (const [one, other, clash] of EXCLUSIVE) {
    if (given.includes(one) && given.includes(other)) {
      throw usageMistake(`${clash}. Keep one of them`);
    }
  }
  const refuse = (isMisplaced: (name: string) => boolean, job: string): void => {
    const misplaced = given.find(isMisplaced);
    if (misplaced) throw usageMistake(`--${misplaced} has no effect ${job}. Drop it`);
  };
  if (flags.null && (flags.list || flags.audit) && !flags.remove) {
    throw usageMistake(
      '-0 is for reading pairs with --from. For paths that end in NUL, type --print0 in its place. For a list to give to --from, type --list alone',
    );
  }
  const onPaths = JOBS_ON_PATHS.find(([names]) => names.every((name) => flags[name]));
  if (onPaths) {
    const [names, others] = onPaths;
    refuse((name) => ![...names, ...others].includes(name), `with --${names.join(' --')}`);
  } else {
    refuse((name) => ONLY_FOR_LISTING.includes(name), 'without --list, --audit or --make-relative');
    refuse((name) => name === 'print0', 'without --list or --audit');
    refuse(
      (name) => name === 'files0-from',
      'without --list, --audit, --make-relative or --unlink',
    );
  }
  if (flags.literal && !flags.relative) throw usageMistake('--literal says how -r works. Add -r');
  if (flags.remove && !flags.audit) {
    refuse((name) => NOT_FOR_REMOVING.includes(name), 'with --remove');
  }

  return { ...args, fd: descriptorOf(values.fd), job: onPaths ? pathsOf(args) : linkingOf(args) };
}

function descriptorOf(fd: Name | undefined): number | undefined {
  if (fd === undefined) return undefined;
  if (/^\d+$/.test(String(fd)) && Number(fd) < 2 ** 31) return Number(fd);
  throw usageMistake(`--fd takes a descriptor's number, not ${quoted(fd)}. Type --fd 3 3<DIR`);
}

function pathsOf({ flags, values, operands }: Arguments): Command['job'] {
  const { depth, 'files0-from': file } = values;
  if (depth !== undefined && !/^\d{1,9}$/.test(String(depth))) {
    throw usageMistake(
      `--depth takes a number, not ${quoted(depth)}. Type --depth 1 for the links directly in PATH`,
    );
  }
  if (file !== undefined && operands.length > 0) {
    const what = flags.unlink ? 'LINK' : 'PATH';
    throw usageMistake(`--files0-from takes the place of ${what}. Drop ${quoted(operands[0])}`);
  }
  if (file !== undefined) return { paths: { from: file } };
  if (operands.length > 0) return { paths: operands };
  if (flags.unlink) throw usageMistake('LINK is missing. Type symlinkat --unlink LINK...');
  if (flags.remove && (values.directory ?? values.root ?? values.fd) === undefined) {
    throw usageMistake(
      '--audit --remove needs to be told where to work. Add a PATH, such as . for all of this directory, or --files0-from - for paths from a pipe',
    );
  }
  return { paths: ['.'] };
}

function linkingOf(args: Arguments): Command['job'] {
  const { from, prune, state } = args.values;
  const isUninstall = state !== undefined && args.flags.remove === true;
  const namesLinks = (from ?? args.values['target-directory'] ?? args.operands[0]) !== undefined;
  if (state !== undefined && (isUninstall ? namesLinks : from === undefined)) {
    throw usageMistake(
      `--state remembers a list. Type --from NEW --state ${shown(state)}, or to uninstall just --remove --state ${shown(state)}`,
    );
  }
  if (args.flags.adopt && state === undefined) {
    throw usageMistake('--adopt has no effect without --state. Drop it');
  }
  if (state === '-') throw usageMistake('--state is read and written. Give it a file');
  if (prune !== undefined && from === undefined) {
    throw usageMistake('--prune needs the new list. Add --from NEW, or type --remove --from OLD');
  }
  if (prune === '-' && from === '-') {
    throw usageMistake(
      'only one of --from and --prune can be standard input. Give the other a file',
    );
  }
  if (isUninstall) return { after: { links: [] } };
  const source = sourceOf(args);
  if (args.flags.remove) return { before: source, after: { links: [] } };
  return { before: prune === undefined ? undefined : { from: prune }, after: source };
}

function sourceOf({ flags, values, operands }: Arguments): Source {
  const { from, 'target-directory': directory } = values;
  if (from !== undefined) {
    if (operands.length === 0) return { from };
    throw usageMistake(`--from takes the place of TARGET and LINK. Drop ${quoted(operands[0])}`);
  }
  if (flags.null) throw usageMistake('--null describes FILE. Add --from FILE, or --from -');
  if (flags['expand-home']) {
    throw usageMistake(
      '--expand-home is for a FILE. Drop it: the shell expands a ~ that is not quoted',
    );
  }
  if (directory !== undefined) return { links: linksIn(directory, operands) };

  const [target, path] = operands;
  const start = flags.remove ? 'symlinkat --remove' : 'symlinkat';
  switch (operands.length) {
    case 0:
      throw usageMistake(`no link is given. Type ${start} TARGET LINK, or ${start} --from FILE`);
    case 1:
      throw usageMistake(whatOneNameLacks(start, target, flags.remove === true));
    case 2:
      return { links: [{ target, path }] };
    default:
      throw usageMistake(
        `${operands.length} names given. Type ${start} TARGET LINK, or ${start} -t DIR TARGET..., or for many links --from FILE`,
      );
  }
}

function whatOneNameLacks(start: string, name: Name, removing: boolean): string {
  const pair = removing
    ? `Type ${start} TARGET ${shown(name)}, as a link is removed only if it holds TARGET. To remove it whatever it holds, type symlinkat --unlink ${shown(name)}`
    : `Type ${start} ${shown(name)} LINK`;
  return `${removing ? 'TARGET' : 'LINK'} is missing. ${pair}. To read a list of links, type ${start} --from ${shown(name)}`;
}

function linksIn(directory: Name, targets: Name[]): Link[] {
  if (targets.length === 0) {
    throw usageMistake(`TARGET is missing. Type symlinkat -t ${shown(directory)} TARGET...`);
  }
  return targets.map((target) => {
    const name = lastName(target);
    if (name !== undefined) return { target, path: inDirectory(directory, name) };
    throw usageMistake(`${quoted(target)} has no name to give a link. Type symlinkat TARGET LINK`);
  });
}
