// Decides whether the state file is written at each step of a run, and at which place. The steps
// are numbered in `job.ts`, and `remembered.ts` says which links are listed.
import {
  type Diversion,
  diversionOf,
  type Entry,
  lookUp,
  orderAround,
  type Planned,
  type Task,
} from '../../library.js';
import { MAX_LINKS } from '../../types/limits.js';
import type { Command } from '../arguments/command.js';
import { isDryRun } from '../arguments/flags.js';
import { MAX_BYTES } from '../manifest/read.js';
import { plainPath } from '../manifest/write.js';
import { manifestMistake } from '../common/mistake.js';
import { toByteString, type Link, type Name, shown } from '../common/names.js';
import { failureReport, firstFew, type Report } from '../output/report.js';
import { tolerating } from '../common/tolerate.js';
import type { StateFile } from './file.js';
import { hasRecord, type RunLink } from '../manifest/record.js';
import { contentOf, OR_A_DIRECTORY } from './format.js';
import { shownPath } from './paths.js';
import type { LockedFiles } from './locked-files.js';
import { keyOf, Remembered, type Unremoved } from './remembered.js';
import type { Workplace } from './workplace.js';

const WHY_OUT_OF_REACH = {
  'dangling link': 'a link on its way leads nowhere',
  'listed link': 'its path passes through a listed link',
};

/** Makes the run start again, to lock and read the place in `LockedFiles.divertedTo` first. */
export class StartAgain extends Error {}

const fits = (links: Link[], content: Buffer): boolean =>
  links.length <= MAX_LINKS && content.length <= MAX_BYTES;

interface Given {
  /** The links that the state file lists. */
  before: RunLink[];
  /** The links that the run is to leave in place. */
  after: RunLink[];
  /** The state file was written with --root for an image, and the run is inside that image. */
  isBooted: boolean;
  /**
   * The state file records another tree, and the run has guessed that its links are in this one.
   */
  isGuess: boolean;
}

/**
 * Keeps the state file in step with one batch. The batch calls `plan`, `listBoth` and `listNew` in
 * that order, and the run ends with `finish` after a success or `takeBack` after a failure.
 */
export class Recorder {
  /**
   * The state file at the place where its path leads after the run. This is `file`, unless the
   * run's links divert the path. Undefined means that the place cannot be looked up yet, because a
   * link that the run will remove still stands on `finalPath`. `listNew` then looks the place up,
   * once that link has gone.
   */
  private finalFile: StateFile | undefined;
  private finalPath: string;
  /** Set by `plan`. */
  private remembered!: Remembered;
  /** The links that the state file will list in the end, if the batch goes as planned. */
  private links: RunLink[] = [];
  private content: Buffer = Buffer.alloc(0);
  /** The old links and the new, for step 3 to write at each place. Filled only for 'must'. */
  private readonly meanwhile = new Map<StateFile, Buffer>();
  /**
   * Whether the state file has to be written. It is 'if possible' when the links are the same and
   * only the layout or the record keys would change. A failure to write is then ignored.
   */
  private need: 'none' | 'if possible' | 'must' = 'none';
  private readonly unremoved: Unremoved[] = [];
  private readonly command: Command;

  constructor(
    private readonly files: LockedFiles,
    private readonly file: StateFile,
    private readonly given: Given,
    private readonly workplace: Workplace,
  ) {
    this.command = workplace.command;
    this.finalFile = file;
    this.finalPath = file.path;
  }

  /**
   * Works out where the state file will be and what it will list. Throws, before any link is
   * changed, if the state file could not be written or if the run has to start again.
   */
  *plan({ calls, tree, lists, steps }: Planned): Task<void> {
    const { file, files } = this;
    const { flags } = this.command;
    if (flags.check) return;
    const path = steps.length > 0 ? this.pathFrom(tree.base.dirfd) : undefined;
    const diversion =
      path === undefined ? undefined : yield* tree.askOne(calls, diversionOf(tree, steps, path));
    if (diversion && !flags.remove) this.divert(diversion);
    const { finalFile } = this;
    // A dry run takes no lock. It starts again only to read the state file at its new place.
    const mustEnter = finalFile !== file || !isDryRun(flags);
    if (finalFile && mustEnter && !flags.remove && !files.isEntered(finalFile)) {
      finalFile.checkDirectory();
      files.divertedTo = finalFile;
      throw new StartAgain();
    }
    if (diversion) orderAround(diversion.entries, steps, !file.exists);

    this.remembered = new Remembered(tree, lists, this.given, this.workplace);
    this.links = this.remembered.afterwards((unremoved) => this.unremoved.push(unremoved));
    this.content = this.contentFor(finalFile ?? file, this.links);
    this.need = this.needOf(steps.length > 0);
    if (!fits(this.links, this.content)) {
      if (this.need === 'must') {
        throw this.tooLarge('', 'Split the list, and give each part its own --state');
      }
      this.need = 'none';
    }
    if (this.need !== 'must') return;
    const both = steps.length > 0 ? this.unionWithOld() : undefined;
    for (const each of this.reachable) {
      each.checkWritable();
      files.checkLocked(each);
      if (both) this.meanwhile.set(each, this.contentForBoth(each, both));
    }
  }

  /**
   * Step 3: before any link changes, writes the old links and the new to the state file. If `need`
   * is 'if possible', those are the same links, so the final content is written at once.
   */
  listBoth(): void {
    const { file, files } = this;
    if (this.need === 'if possible') tolerating(() => this.checkAndReplace(file, this.content));
    for (const [each, content] of this.meanwhile) {
      each.replace(content);
      if (this.command.flags.durable) each.sync(files.made);
    }
  }

  /**
   * Step 5: writes the final list, or removes the state file after a complete uninstall.
   * `wasRevised` says whether any entry was planned again, and so may have another target.
   */
  listNew(wasRevised: boolean): void {
    const { files, need } = this;
    const isAsPlanned = !wasRevised && this.finalFile !== undefined;
    if (!this.finalFile) {
      files.makeDirectories(files.find(this.finalPath));
      this.finalFile = this.freeFile(files.find(this.finalPath), []);
    }
    const { finalFile } = this;
    const links = wasRevised ? this.remembered.afterwards() : this.links;
    const content = isAsPlanned ? this.content : this.contentFor(finalFile, links);
    if (this.command.flags.remove && links.length === 0) finalFile.remove();
    else if (need === 'must') finalFile.replace(content);
    else if (wasRevised) this.checkAndReplace(finalFile, content);
    // Out of turn, a spare file may belong to the run that has the lock.
    tolerating(() => {
      files.checkLocked(finalFile);
      finalFile.removeSpares();
    });
  }

  /** Makes a write that `plan` did not count on, and so did not check. */
  private checkAndReplace(file: StateFile, content: Buffer): void {
    if (file.holds(content)) return;
    file.checkWritable();
    this.files.checkLocked(file);
    file.replace(content);
  }

  /** After a success: adds the warnings to `report`, and syncs the state file for --durable. */
  finish(report: Report): Report {
    const { flags } = this.command;
    report.warnings.push(
      ...firstFew(
        this.unremoved,
        (each) => this.warningOn(each),
        (more) => `${more} more cannot be removed either`,
      ),
    );
    report.left &&= report.left.filter(({ target }) => target !== OR_A_DIRECTORY);
    try {
      if (flags.durable && !isDryRun(flags)) this.finalFile?.sync(this.files.made);
      return report;
    } catch (error) {
      const message = `${(error as Error).message}; the links and the list are in place, but may not outlast a power cut`;
      return { ...report, ...failureReport('ERR_MANIFEST', message) };
    }
  }

  /** Puts the state file back once the links have been undone. Returns a warning if that fails. */
  takeBack(): string[] {
    try {
      for (const each of this.reachable) each.restore();
      return [];
    } catch (error) {
      return [`${(error as Error).message}; it lists the new links too, which does no harm`];
    }
  }

  /**
   * Returns the state file's path in a form that the batch can resolve. The path of --state starts
   * at the working directory, so it is made absolute if the batch starts at a `dirfd`. Returns
   * undefined if the working directory is needed and has no path.
   */
  private pathFrom(dirfd: number | undefined): string | undefined {
    const name = toByteString(this.file.name);
    if (dirfd === undefined || name.startsWith('/')) return name;
    const { absolute } = lookUp('.');
    return absolute && `${absolute}/${name}`;
  }

  /** The places where a later run could look for the state file, if this run is killed. */
  private get reachable(): StateFile[] {
    const { file, finalFile } = this;
    if (!finalFile || finalFile === file) return [file];
    return file.exists ? [file, finalFile] : [finalFile];
  }

  private divert({ path, entries, awaitsRemoval, danglingLink }: Diversion): void {
    if (path === undefined) throw this.wouldLeadTo('no place for a file');
    if (danglingLink !== undefined) {
      throw manifestMistake(
        `cannot write ${shown(this.file.name)}: ${shownPath(danglingLink)} would be a link that leads nowhere. Make or mount the directory that it leads to`,
      );
    }
    this.finalPath = path;
    const finalFile = awaitsRemoval ? undefined : this.files.find(path);
    this.finalFile =
      finalFile?.key === this.file.key ? this.file : finalFile && this.freeFile(finalFile, entries);
  }

  /**
   * Returns `file`, the state file's new place, if the run may write there, and throws otherwise.
   * `way` has the entries for the links that divert the path to that place.
   *
   * A file that is already there may be overwritten only if it lists those links, which shows
   * it to be this job's own state file. A killed run left it, or it was moved or copied along
   * with the directory that one of the links led to. The targets may then differ, so only
   * paths are compared.
   */
  private freeFile(file: StateFile, way: Entry[]): StateFile {
    if (file.location.missing.length > 0) return file;
    const spelling = (path: Name): string => toByteString(plainPath(path));
    const listed = new Set(tolerating(() => file.links)?.map(({ path }) => spelling(path)));
    const isListed = ({ index }: Entry): boolean => {
      const { path, inHome } = this.given.after[index];
      return listed.has(spelling(inHome ?? path));
    };
    const made = way.filter(({ action }) => action !== 'remove');
    if (made.length > 0 && made.every(isListed)) return file;
    throw this.wouldLeadTo(`another file, ${shownPath(file.path)}`);
  }

  private wouldLeadTo(what: string): Error {
    return manifestMistake(
      `the links of this run would make ${shown(this.file.name)} lead to ${what}. Give --state a path that they do not change`,
    );
  }

  private needOf(changesLinks: boolean): Recorder['need'] {
    const { file, links } = this;
    const { before } = this.given;
    if (this.command.flags.remove && links.length === 0) return file.exists ? 'must' : 'none';
    if (this.finalFile !== file || !file.exists) return 'must';
    if (file.holds(this.content)) return 'none';
    const isSameList =
      links.length === before.length &&
      links.every((link, at) => keyOf(link) === keyOf(before[at]));
    if (!isSameList) return 'must';
    return changesLinks || hasRecord(file.links) ? 'if possible' : 'none';
  }

  /**
   * Returns the old links and the new together, for step 3. Returns undefined if the state file
   * already lists every new link, stays in its place and records this tree.
   */
  private unionWithOld(): RunLink[] | undefined {
    const { links, remembered, given } = this;
    const staysPut = this.finalFile === this.file && !given.isGuess;
    const mayStay = given.before.length > 0 && staysPut && !remembered.isOutdatedBy(links);
    return mayStay ? undefined : remembered.meanwhile(links);
  }

  /**
   * Returns what step 3 writes. A kill would leave this content in the state file, so it must be
   * within the limits of what a later run can read.
   */
  private contentForBoth(file: StateFile, both: RunLink[]): Buffer {
    if (both === this.links && file === this.finalFile) return this.content;
    const content = this.contentFor(file, both);
    if (fits(both, content)) return content;
    throw this.tooLarge(
      ' while it lists both the old links and the new',
      'Run first with only the links that stay as they are, which removes the others, and then with the whole list',
    );
  }

  private tooLarge(when: string, cure: string): Error {
    return manifestMistake(
      `${shown(this.file.name)} would be larger than 256 MiB or ${MAX_LINKS} links${when}. ${cure}`,
    );
  }

  private contentFor(file: StateFile, links: RunLink[]): Buffer {
    return contentOf(links, this.workplace.recordFor(file.location, links, this.given.isBooted));
  }

  private warningOn({ entry: { givenPath, outOfReach }, link }: Unremoved): string {
    const why = outOfReach && WHY_OUT_OF_REACH[outOfReach];
    const fate = link
      ? `It stays listed in ${shown(this.file.name)}`
      : 'It is forgotten, as this run changes where that path leads';
    return `${shown(givenPath as Name)} is not removed, as ${why}. ${fate}`;
  }
}
