// Reads and writes the text of a state file. docs/state.md describes the format.
import { checkHeap } from '../../library.js';
import { manifestMistake } from '../mistake.js';
import { fromByteString, plain, toByteString } from '../names.js';
import { readJson } from '../manifest/syntax.js';
import { lineAndColumn } from '../manifest/text.js';
import { jsonOf } from '../output/report.js';
import { chunksOf } from '../output/streams.js';
import { type Anchor, ANCHORS, type Anchors, type Standing } from './anchors.js';

const FORMAT = 3;
const MAX_DEPTH = 10;

export interface Recorded {
  anchor: Anchor;
  /** The path as listed, from `anchor`. */
  path: string;
  /** Where the link really is: from `anchor` if it is inside that, and otherwise from the root. */
  place: string;
  target: string;
  /** Set if the link was there before any run listed it. */
  isFound: boolean;
  /** The names, beside the link, of what -b moved out of its place. */
  backups?: string[];
}

export interface State {
  links: Recorded[];
  standings: Partial<Record<Anchor, Standing>>;
}

export const usesAnchor = ({ anchor, place }: Recorded, other: Anchor): boolean =>
  other === anchor || (other === 'root' && place.startsWith('/'));

const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;
const json = (name: string): string =>
  NEEDS_NO_ESCAPE.test(name) ? `"${name}"` : jsonOf(fromByteString(name));

function lineOf({ anchor, path, place, target, isFound, backups }: Recorded): string {
  const start = anchor === 'home' ? '~/' : path.startsWith('~/') ? './' : '';
  return (
    `{"path":${json(start + path)},"target":${json(target)}` +
    (place === path ? '' : `,"place":${json(place)}`) +
    (isFound ? ',"found":true' : '') +
    (backups ? `,"backups":[${backups.map(json).join()}]}` : '}')
  );
}

function* linesOf(links: Recorded[], anchors: Anchors): Generator<string> {
  const used = ANCHORS.filter((anchor) => links.some((link) => usesAnchor(link, anchor)));
  const standings = used.map((name) => {
    const { anchor, file } = anchors.standingOf(name);
    return `"${name}":{"anchor":${json(anchor)},"file":${json(file)}}`;
  });
  yield `{"symlinkat":${FORMAT},"anchors":{${standings.join()}},"links":[`;
  for (const [at, link] of links.entries()) yield `${at > 0 ? ',' : ''}\n  ${lineOf(link)}`;
  yield '\n]}\n';
}

export const contentOf = (links: Recorded[], anchors: Anchors): Buffer =>
  Buffer.concat(Array.from(chunksOf(linesOf(links, anchors)), (chunk) => Buffer.from(chunk)));

type Fields = Partial<Record<string, unknown>>;

const damaged = (cause: string): Error =>
  manifestMistake(`${cause}. Mend it, as a new state file would forget its links`);

/** JSON.parse is faster, but does not say where it failed. So only a damaged file is read twice. */
function syntaxMistake(text: string): Error {
  const mistake = (cause: string, at: number): Error =>
    damaged(`${lineAndColumn(text, at)}: ${cause}`);
  let depth = 0;
  const enter = (at: number): void => {
    if (++depth > MAX_DEPTH) throw mistake('it is nested too deeply', at);
  };
  const leave = (): void => void depth--;
  const begin = { onObjectBegin: enter, onArrayBegin: enter };
  const end = { onObjectEnd: leave, onArrayEnd: leave };
  readJson(text, { ...begin, ...end, isStrict: true, expected: () => 'JSON', mistake });
  return damaged('it is not valid JSON');
}

export function parseState(text: string): State {
  checkHeap({ links: text.length / 50, bytes: 2 * text.length });
  let file: Fields | null;
  try {
    file = JSON.parse(text) as Fields | null;
  } catch {
    if (/"symlinkat"|^<{7}/m.test(text)) throw syntaxMistake(text);
    file = null;
  }
  if (typeof file?.symlinkat !== 'number') {
    throw manifestMistake(
      'it is no state file, and --state would overwrite it. Give it another file',
    );
  }
  if (file.symlinkat !== FORMAT) {
    throw manifestMistake(
      `it has format ${file.symlinkat}, and this version reads up to ${FORMAT}. Upgrade symlinkat`,
    );
  }
  if (!Array.isArray(file.links)) throw damaged('"links" is not an array');
  const links = file.links.map((entry, at) => recordOf((entry ?? {}) as Fields, `link ${at + 1}`));
  const standings: State['standings'] = {};
  for (const name of ANCHORS.filter((anchor) => links.some((link) => usesAnchor(link, anchor)))) {
    const { anchor, file: way } = ((file.anchors as Fields | undefined)?.[name] ?? {}) as Fields;
    const what = `the anchor "${name}"`;
    standings[name] = { anchor: bytesOf(anchor, what), file: bytesOf(way, what) };
  }
  return { links, standings };
}

function recordOf(
  { path, target, place, found, backups, ...others }: Fields,
  what: string,
): Recorded {
  const isSound =
    Object.keys(others).length === 0 &&
    (found === undefined || found === true) &&
    (backups === undefined || Array.isArray(backups));
  if (!isSound) throw damaged(`${what} has a key or a value that no state file has`);
  const listed = bytesOf(path, what);
  const anchor = listed.startsWith('/') ? 'root' : listed.startsWith('~/') ? 'home' : 'directory';
  const fromAnchor = plain(anchor === 'home' ? listed.slice(2) : listed);
  return {
    anchor,
    path: fromAnchor,
    place: place === undefined ? fromAnchor : bytesOf(place, what),
    target: bytesOf(target, what),
    isFound: found === true,
    backups: backups?.map((name) => bytesOf(name, what)),
  };
}

function bytesOf(name: unknown, what: string): string {
  if (typeof name === 'string') return toByteString(name);
  const { base64 } = (name ?? {}) as Fields;
  if (typeof base64 === 'string') return Buffer.from(base64, 'base64').toString('latin1');
  throw damaged(`${what} lacks a name`);
}
