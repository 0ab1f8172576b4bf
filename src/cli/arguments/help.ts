export const HELP = `Usage: symlinkat [options] TARGET LINK
Makes, checks, lists and removes symbolic links. Safe to repeat.
A relative TARGET is read from the link's directory, unless you add -r.

Make links (all of them, or none):
  TARGET LINK          make LINK point to TARGET
  -t DIR TARGET...     make a link in DIR for each TARGET, named after it
  --from FILE          make the links listed in FILE; - is standard input
  -f, --force          repoint a link that points elsewhere
  -b, --backup         move a file or directory that is in the way to NAME~
  -p, --parents        make missing directories
  -r, --relative       take TARGET from here: -r a bin/a stores ../a
  --literal            with -r, do not resolve the links in TARGET
  --must-exist         refuse a link that would lead nowhere
  --allow-dangling     make a broken link even if it looks like a slip
  --contained          refuse a link that could lead out of this directory
  --owner USER[:GROUP] give links and new directories this owner
  --durable            sync to disk before exiting
  --unordered          write several directories at once, not in list order

Remove links (only those that still point where you say):
  --remove TARGET LINK remove LINK; also with --from FILE or -t DIR
  --prune OLD          with --from, remove the links that only OLD lists
  --state FILE         with --from, keep the list in FILE, and remove the
                       links that have been dropped from it
  --remove --state FILE
                       remove the links that FILE lists, and then FILE
  --adopt              with --state, say that the links here are FILE's own
  --audit --remove PATH...
                       remove the links that are surely broken; with -f,
                       also those that may be right somewhere else

Remove links whatever they hold:
  --unlink LINK...     like rm -f, but it refuses anything that is not a link

Make a tree movable:
  --make-relative [PATH...]
                       rewrite absolute links that point into this directory

Look without changing anything:
  --dry-run            print what would be done
  --check              print what differs, and exit 1 if anything does
  --list [PATH...]     print the links under PATH, as a FILE for --from
  --audit [PATH...]    print links that dangle or loop, and exit 1 if any do;
                       with --contained, also those that lead out of the
                       working directory (for another, use -C DIR)

Narrow a listing:
  --depth N            go N levels down at most; 0 looks only at each PATH
  --skip PATH          leave out this link or directory; may be repeated
  --exclude NAME       do not enter directories of this name; may be repeated.
                       Both take a quoted pattern with * and ?
  --into DIR           only links that point into DIR

Where to work:
  -C, --directory DIR  start from DIR; this does not apply to FILE
  --fd N               start from inherited descriptor N
  --beneath            never leave that directory
  --root DIR           treat DIR as /, as for a system image

Input and output:
  --print0             with --list or --audit, print only each link's path and
                       a NUL, for xargs -0 or --files0-from
  -0, --null           FILE is TARGET NUL LINK NUL ..., not JSON
  --files0-from FILE   take each PATH, or each LINK of --unlink, from FILE,
                       where a NUL ends each name; - is standard input
  --expand-home        read a leading ~ in FILE as your home directory
  -v, --verbose        print a line for each link
  --json               print the results for programs
  -h, --help           print this
  -V, --version        print the version

A list: {"LINK": "TARGET", ...} or [{"path": "LINK", "target": "TARGET"}, ...].
The -s, -n and -T of ln are accepted, and always in effect.
Long flags cannot be abbreviated.
Exit status: 0 success, 1 failure or a difference, 2 bad usage or a bad FILE.

Examples:
  symlinkat -f --must-exist releases/42 current
  symlinkat -p --from links.json
  symlinkat --audit --exclude .git
  symlinkat --list --print0 --into old | symlinkat --unlink --files0-from -
`;
