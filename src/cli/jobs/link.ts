// Makes and removes the links that are typed on the command line or listed in a file.
import type { Command, Source } from '../arguments/command.js';
import { ownerOf } from '../arguments/owner.js';
import { inPlace, tryDirectory } from '../arguments/place.js';
import { change, type ChangeOptions } from '../change/change.js';
import { expandHome, type HomeLink, refuseLiteralHome } from '../manifest/home.js';
import { readManifest } from '../manifest/read.js';
import type { Report } from '../output/report.js';
import { changeWithState } from '../state/job.js';

export async function link(
  sources: { before?: Source; after: Source },
  command: Command,
): Promise<Report> {
  const { flags, values } = command;
  const before = sources.before && (await linksOf(sources.before, true, command));
  const after = await linksOf(sources.after, false, command);
  const owner = values.owner === undefined ? undefined : await ownerOf(values.owner);
  return inPlace(command, async (dir) => {
    if (!flags.null && flags.parents) {
      await refuseLiteralHome(
        after,
        values.from === undefined,
        async (name) => (await tryDirectory(name, dir)) !== 'ENOENT',
      );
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
    };
    return values.state === undefined
      ? change({ before, after }, command, options)
      : changeWithState(after, command, options);
  });
}

async function linksOf(source: Source, isOld: boolean, command: Command): Promise<HomeLink[]> {
  if ('links' in source) return source.links;
  const links = await readManifest(source.from, command, isOld);
  return command.flags['expand-home'] ? expandHome(links) : links;
}
