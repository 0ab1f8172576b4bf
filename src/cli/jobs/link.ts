// Makes and removes the links that are typed on the command line or listed in a file.
import { checkPermission, type Directory } from '../../library.js';
import { change, type ChangeOptions } from '../change/change.js';
import type { Command, Source } from '../arguments/command.js';
import { expandHome, expandHomeInState, refuseLiteralHome } from '../manifest/home.js';
import { nameOfList, readManifest, warningOnEmptyFile } from '../manifest/read.js';
import type { Link } from '../common/names.js';
import { type Report, warn } from '../output/report.js';
import { ownerOf } from '../arguments/owner.js';
import { inPlace, tryDirectory } from '../arguments/place.js';
import { adopt } from '../state/whose-tree.js';
import { changeWithState } from '../state/job.js';
import type { StateList } from '../state/recorded-trees.js';
import { Workplace } from '../state/workplace.js';

interface List {
  links: Link[];
  /** Set if the list is a state file, which has its targets as the links store them. */
  state?: StateList;
}

export async function link(
  sources: { before?: Source; after: Source },
  command: Command,
): Promise<Report> {
  const { flags, values } = command;
  const old = sources.before && (await listOf(sources.before, 'old', command));
  const wanted = await listOf(sources.after, 'new', command);
  const owner = values.owner === undefined ? undefined : await ownerOf(values.owner);
  checkPermission();
  return inPlace(command, async (dir) => {
    const before = old && (await linksOf(old, command, dir));
    const after = await linksOf(wanted, command, dir);
    if (values.from !== undefined && !flags.null && flags.parents) {
      await refuseLiteralHome(after, async (name) => (await tryDirectory(name, dir)) !== 'ENOENT');
    }
    const options: ChangeOptions = {
      dir,
      owner,
      replace: flags.force,
      backup: flags.backup,
      parents: flags.parents,
      relative: flags.literal ? 'literal' : flags.relative,
      mustExist: flags['must-exist'],
      contained: flags.contained,
      ordered: !flags.unordered,
      hasNoInput: flags.null && !flags.remove && after.length === 0,
      beforeIsStored: old?.state !== undefined,
    };
    return values.state === undefined
      ? change({ before, after }, command, options)
      : changeWithState(after, new Workplace(command, dir), options);
  });
}

async function listOf(source: Source, use: 'old' | 'new', command: Command): Promise<List> {
  if ('links' in source) return source;
  const {
    links: given,
    isState,
    location,
    isBlank,
  } = await readManifest(source.from, command, use === 'old');
  if (isBlank) await warn([warningOnEmptyFile(source.from)]);
  const expand = isState && use === 'old' ? expandHomeInState : expandHome;
  const links = command.flags['expand-home'] ? expand(given) : given;
  return {
    links,
    state: isState ? { use, name: nameOfList(source.from), links, location } : undefined,
  };
}

async function linksOf(list: List, command: Command, dir: Directory | undefined): Promise<Link[]> {
  if (!list.state) return list.links;
  const { links = [], warnings } = await adopt(list.state, new Workplace(command, dir));
  await warn(warnings);
  return links;
}
