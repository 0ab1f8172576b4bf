// One run with --state, in its turn. It removes or repoints only a link that the state file records
// as its own, at the recorded place, while that link holds the recorded target.
//
// 1. Read the file, and check that its anchors are this run's.
// 2. Plan. The recorded links are the old list, by their real places.
// 3. Record the old links and the new, so that a run which follows a kill finds them all.
// 4. Change the links. After a failure they are undone, and the file is put back.
// 5. Record the new links alone. An uninstall removes the file.
import { posix } from 'node:path';
import { type Directory, type Diversion, placesOf, type Preview } from '../../library.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { change, type ChangeOptions } from '../change/change.js';
import { manifestMistake } from '../mistake.js';
import { shellWord, shown } from '../names.js';
import type { HomeLink } from '../manifest/home.js';
import { named } from '../manifest/read.js';
import { decodeText } from '../manifest/text.js';
import type { Report } from '../output/report.js';
import { type Anchor, ANCHORS, Anchors } from './anchors.js';
import type { StateFile } from './file.js';
import { contentOf, parseState, type Recorded, usesAnchor } from './format.js';
import { Ledger } from './ledger.js';
import { isOlder, type OlderState, parseOlder } from './older.js';
import { linkStatusOf, shownPath } from './paths.js';

export async function runWithState(
  file: StateFile,
  after: HomeLink[],
  command: Command,
  options: ChangeOptions,
): Promise<Report> {
  const { flags } = command;
  const anchors = new Anchors(command, options.dir as Directory, posix.dirname(file.path));
  const state = read(file, anchors);
  const moved = movedAnchors(state, anchors);
  if ((moved.length > 0 || state.mayBeList) && !flags.adopt) throw notMine(file, state, anchors);
  const takesFound = flags.adopt === true && moved.length === 0 && !state.mayBeList;
  // --adopt does one thing at a time.
  if (moved.length > 0) for (const link of state.unsure ?? []) link.isFound = true;
  const old = flags.remove ? wayToFileLast(state.links, file, anchors) : state.links;
  const ledger = new Ledger(old, after, anchors, takesFound);

  const onPlanned = (preview: Preview, diversions: (Diversion | undefined)[]): void => {
    const standing = old.filter((_, at) => preview.old(at).isInPlace);
    const bare = moved.find((anchor) => !standing.some((link) => usesAnchor(link, anchor)));
    if (bare || (state.mayBeList && standing.length === 0)) {
      throw manifestMistake(
        `none of the links of ${shown(file.name)} stands in this ${bare ?? 'directory'}, so there is nothing to adopt. Run where they are or, if they are gone for good, delete the file`,
      );
    }
    const unsure = old.find((link, at) => state.unsure?.has(link) && preview.old(at).isRemoved);
    if (unsure && !flags.adopt) {
      throw manifestMistake(
        `${shown(file.name)} lists ${shownPath(unsure.path)}, which now means ${shownPath(unsure.place)}, and does not say if it always did. If that link is yours, add --adopt to remove it. If not, delete its line`,
      );
    }
    file.refuseDiversion(diversions);
    if (flags.check) return;
    ledger.plan(preview);
    if (flags.remove) return file.exists ? file.checkWritable() : undefined;
    const { meanwhile, afterwards } = ledger;
    const content = contentOf(meanwhile, anchors);
    planned = meanwhile.length === afterwards.length ? content : contentOf(afterwards, anchors);
    if (!file.holds(content) || !file.holds(planned)) file.checkWritable(content, meanwhile.length);
    if (isDryRun(flags)) return;
    try {
      file.replace((whileChanging = content), state.mayBeList);
    } catch (error) {
      file.restore();
      throw error;
    }
  };
  const onWritten = (preview: Preview, revised: Set<number>): void => {
    if (flags.remove) return file.remove(state.mayBeList);
    ledger.revise(preview, revised);
    file.replace(revised.size > 0 ? contentOf(ledger.afterwards, anchors) : (planned as Buffer));
    if (flags.durable) file.syncDirectories();
  };

  let planned: Buffer | undefined;
  let whileChanging: Buffer | undefined;
  const batch = {
    before: old.length > 0 ? old.map((link) => ledger.linkOf(link)) : undefined,
    after,
    watched: flags.remove ? [] : [file.givenPath, file.path],
    onPlanned,
    onWritten,
  };
  const how = { ...options, beforeIsStored: true, roles: ledger.roles };
  const report = await change(batch, command, how);
  if (!report.ok) {
    // A link that could not be undone must stay recorded.
    report.warnings.push(...file.restore(report.results.length > 0 ? whileChanging : undefined));
  } else if (!flags.check) {
    report.notes = [...file.notes, ...ledger.dropped.flatMap((link) => notesOn(link, anchors))];
  }
  if (flags.remove && !file.exists) {
    report.warnings.push(`${shown(file.name)} does not exist, so nothing is removed`);
  }
  return report;
}

function read(file: StateFile, anchors: Anchors): OlderState {
  const { content } = file;
  try {
    const text = decodeText(content);
    return isOlder(text) ? parseOlder(text, anchors) : parseState(text);
  } catch (error) {
    throw named(file.name, error);
  }
}

const movedAnchors = ({ standings }: OlderState, anchors: Anchors): Anchor[] =>
  ANCHORS.filter((anchor) => standings[anchor] && !anchors.standsAs(anchor, standings[anchor]));

function notMine({ name }: StateFile, state: OlderState, anchors: Anchors): Error {
  const [anchor] = movedAnchors(state, anchors);
  const standing = state.standings[anchor];
  return manifestMistake(
    standing
      ? `${shown(name)} ${anchors.describeOther(anchor, standing)}, or give this tree a state file of its own. If its links have moved here, add --adopt`
      : `${shown(name)} is a list of links, and --state would overwrite it. Give it another file. If it is an early version's state file, and its links are here, add --adopt once`,
  );
}

/** A kill in an uninstall must not leave links behind a state file that its path no longer reaches. */
function wayToFileLast(links: Recorded[], file: StateFile, anchors: Anchors): Recorded[] {
  const way = new Set(placesOf([`${file.givenPath}/.`])[0].through);
  if (way.size === 0) return links;
  const isOnWay = ({ anchor, place }: Recorded): number =>
    Number(way.has(anchors.onSystem(anchors.absolute(anchor, place))));
  return links.toSorted((a, b) => isOnWay(a) - isOnWay(b));
}

/** Names the backups of a link that is no longer recorded, with the way to put each back. */
function notesOn({ anchor, place, backups = [] }: Recorded, anchors: Anchors): string[] {
  return backups.flatMap((name) => {
    const link = anchors.onSystem(anchors.absolute(anchor, place));
    const backup = `${posix.dirname(link)}/${name}`;
    // A link under that name is the leftover of a kill, as no link is ever backed up.
    if (linkStatusOf(backup)?.isSymbolicLink() ?? true) return [];
    const cure = linkStatusOf(link)
      ? ''
      : `. To restore it: mv ${shellWord(backup)} ${shellWord(link)}`;
    return `${shownPath(backup)} is a backup of ${shownPath(link)}${cure}`;
  });
}
