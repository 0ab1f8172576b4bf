// The listing that --list, --audit and --make-relative start with.
import {
  type AuditOptions,
  type Directory,
  type LinkInfo,
  listFiltered,
  type ListOptions,
} from '../../library.js';
import type { Command } from '../arguments/command.js';
import { inDirectory, type Name, shown } from '../names.js';
import { Omissions } from './omissions.js';

/** Lists as the flags say. Unless `options` has an `onError`, an unreadable directory stops it. */
export async function findLinks(
  paths: Name[],
  command: Command,
  options: ListOptions & { dir: Directory | undefined },
  audit?: AuditOptions,
): Promise<{ links: LinkInfo[]; omissions: Omissions }> {
  const { depth, into } = command.values;
  const omissions = await Omissions.of(command, options.dir);
  const fromFlags: ListOptions = {
    depth: depth === undefined ? undefined : Number(depth),
    skip: omissions.paths,
    into,
    onError: (error) => {
      throw Object.assign(error, { message: withOfferToSkip(error) });
    },
  };
  const links = await listFiltered(paths, { ...fromFlags, ...options }, omissions, audit);
  return { links, omissions };
}

export const withOfferToSkip = ({ message, path }: { message: string; path: Name }): string =>
  `${message}; to leave it out, add --skip=${shown(path)}`;

export const warningOnFarLink = (path: Name): string =>
  `${shown(path)} is a link to a directory elsewhere, and what is there is left. To work there too, give ${shown(inDirectory(path, ''))}`;
