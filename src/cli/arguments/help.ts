export const HELP = `Makes, checks, lists and removes symbolic links. Safe to repeat.

Usage:
  symlinkat TARGET LINK           make LINK point to TARGET
  symlinkat -t DIR TARGET...      make a link in DIR for each TARGET
  symlinkat --from FILE           make all the links in FILE, or none
  symlinkat --from FILE --state STATE
                                  also remove those dropped since the last run
  symlinkat --remove TARGET LINK  remove LINK if it still points to TARGET
  symlinkat --unlink LINK...      like rm -f, but it refuses all but links
  symlinkat --list [PATH...]      print the links under PATH, as a FILE
  symlinkat --audit [PATH...]     print links that dangle or loop, and exit 1
  symlinkat --audit --remove PATH...
                                  remove the links that are surely broken
  symlinkat --make-relative [PATH...]
                                  rewrite absolute links into this directory

A relative TARGET is read from the link's directory, unless you add -r.
FILE is {"LINK": "TARGET", ...} or [{"path": "LINK", "target": "TARGET"}, ...],
and - is standard input.

Usual flags:
  -f, --force          repoint a link that points elsewhere
  -b, --backup         move a file or directory that is in the way to NAME~
  -p, --parents        make missing directories
  -r, --relative       take TARGET from here: -r a bin/a stores ../a
  -C, --directory DIR  start from DIR; this does not apply to FILE
  --dry-run            print what would be done
  --check              print what differs, and exit 1 if anything does
  -v, --verbose        print a line for each link
  --json               print the results for programs

Examples:
  symlinkat -f --must-exist releases/42 current
  symlinkat -p --from links.json
  symlinkat --audit --exclude .git
  symlinkat --list --print0 --into old | symlinkat --unlink --files0-from -

More on making links:
  --must-exist         refuse a link that would lead nowhere
  --allow-dangling     make a broken link even if it looks like a slip
  --contained          refuse a link that could lead out of this directory
  --literal            with -r, do not resolve the links in TARGET
  --owner USER[:GROUP] give links and new directories this owner
  --durable            sync to disk before exiting
  --unordered          write several directories at once, not in list order

More on lists:
  --prune OLD          with --from, remove the links that only OLD lists
  --remove             with --from or -t, remove the links; with --state
                       alone, remove the links that STATE lists, and STATE
  --adopt              with --state, say that the links here are STATE's own
  -0, --null           FILE is TARGET NUL LINK NUL ..., not JSON
  --expand-home        read a leading ~ in FILE as your home directory

More on --list, --audit and --make-relative:
  --depth N            go N levels down at most; 0 looks only at each PATH
  --skip PATH          leave out this link or directory; may be repeated
  --exclude NAME       do not enter directories of this name; may be repeated.
                       Both take a quoted pattern with * and ?
  --into DIR           only links that point into DIR
  --contained          with --audit, also links that lead out of the working
                       directory (for another, use -C DIR)
  -f, --force          with --audit --remove, also links that may be right
                       somewhere else
  --print0             with --list or --audit, print only each link's path and
                       a NUL, for xargs -0 or --files0-from
  --files0-from FILE   take each PATH, or each LINK of --unlink, from FILE,
                       where a NUL ends each name

Confinement:
  --fd N               start from inherited descriptor N
  --beneath            never leave the directory that the command starts from
  --root DIR           treat DIR as /, as for a system image

-h or --help prints this, and -V or --version the version.
When making links, the -s, -n and -T of ln are accepted, and always in effect.
Long flags cannot be abbreviated.
Exit status: 0 success, 1 failure or a difference, 2 bad usage or a bad FILE.
`;
