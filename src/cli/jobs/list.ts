import type { Command } from '../arguments/command.js';
import { inPlace } from '../arguments/place.js';
import type { Name } from '../names.js';
import { findLinks } from '../listing/find.js';
import { printPaths } from '../listing/print0.js';
import { manifestLines } from '../manifest/write.js';
import { printJson } from '../output/report.js';
import { write } from '../output/streams.js';

export function list(paths: Name[], command: Command): Promise<true> {
  const { flags } = command;
  return inPlace(command, async (dir) => {
    const { links, omissions } = await findLinks(paths, command, { dir });
    // The next program may remove what is printed.
    if (flags.print0) await omissions.refuseMisses(links, paths);
    if (flags.json) await printJson(true, { results: links, errors: [] });
    else if (flags.print0) await printPaths(links, command, dir);
    else await write(process.stdout, manifestLines(links));
    return true as const;
  });
}
