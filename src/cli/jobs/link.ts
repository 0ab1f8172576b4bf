// Making and removing the links that are typed, or listed in a file.
import { checkPermission, type Outcome, type PlanOptions, resultOf } from '../../library.js';
import { doubtsAbout } from '../advice.js';
import { type Batch, change } from '../change.js';
import type { Command, Source } from '../command.js';
import { expandHome, refuseLiteralHome, warningsOnHome } from '../manifest/home.js';
import { readManifest } from '../manifest/read.js';
import { StateFile } from '../manifest/state.js';
import type { Link, Name } from '../names.js';
import type { Report } from '../output.js';
import { ownerOf } from '../owner.js';
import { inPlace, tryDirectory } from '../place.js';

export async function link(
  sources: { before?: Source; after: Source },
  command: Command,
): Promise<Report> {
  const { flags, values } = command;
  const before = sources.before && (await linksOf(sources.before, command));
  const after = await linksOf(sources.after, command);
  const owner = values.owner === undefined ? undefined : await ownerOf(values.owner);
  checkPermission();
  return inPlace(command, async (dir) => {
    const isJson = values.from !== undefined && !flags.null;
    if (isJson && flags.parents) {
      await refuseLiteralHome(after, async (name) => (await tryDirectory(name, dir)) !== 'ENOENT');
    }
    const options: PlanOptions = {
      dir,
      owner,
      replace: flags.force,
      backup: flags.backup,
      parents: flags.parents,
      relative: flags.literal ? 'literal' : flags.relative,
      mustExist: flags['must-exist'],
      contained: flags.contained,
      ordered: !flags.unordered,
    };
    const report = await (values.state === undefined
      ? change({ before, after }, command, options)
      : changeWithState(after, command, options));
    if (isJson) report.warnings.push(...warningsOnHome(after));
    if (report.ok && process.stderr.isTTY) {
      report.warnings.push(...(await doubtsAbout(report, command, dir)));
    }
    return report;
  });
}

async function linksOf(source: Source, command: Command): Promise<Link[]> {
  if ('links' in source) return source.links;
  const links = await readManifest(source.from, command);
  return command.flags['expand-home'] ? expandHome(links) : links;
}

async function changeWithState(
  after: Link[],
  command: Command,
  options: PlanOptions,
): Promise<Report> {
  const { flags, values } = command;
  const durable = flags.durable === true;
  const state = new StateFile(values.state as Name, { parents: flags.parents === true, durable });
  function* stored({ after }: Pick<Outcome, 'after'>): Generator<Link> {
    for (const entry of after.entries) yield resultOf(entry) as Link;
  }
  const batch: Batch = {
    before: await state.read(values.from as Name),
    after,
    onPlanned: (planned) => flags.check || state.check(stored(planned)),
    onWritten: (written) => state.save(stored(written)),
  };
  const report = await change(batch, command, { ...options, beforeIsStored: true });
  if (!report.ok || !durable || flags.check || flags['dry-run']) return report;
  try {
    state.sync();
  } catch (error) {
    const message = `${(error as Error).message}; the links and the list are in place, but may not outlast a power cut`;
    return {
      ...report,
      ok: false,
      results: [],
      problems: [{ code: 'ERR_MANIFEST', path: null, target: null, message }],
    };
  }
  return report;
}
