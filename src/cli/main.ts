#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { argumentBytes } from './argv.js';
import { type Command, commandOf, type Source } from './command.js';
import { readArguments, wantsJson } from './flags.js';
import { HELP } from './help.js';
import { expandHome } from './home.js';
import { readManifest } from './manifest.js';
import { Mistake } from './mistake.js';
import type { Link } from './names.js';
import { print, type Report } from './output.js';
import { write } from './streams.js';

function version(): string {
  const manifest = readFileSync(join(__dirname, '../../package.json'), 'utf8');
  return `${(JSON.parse(manifest) as { version: string }).version}\n`;
}

async function linksOf(source: Source, command: Command): Promise<Link[]> {
  if ('links' in source) return source.links;
  const links = await readManifest(source.from, command);
  return command.flags['expand-home'] ? expandHome(links) : links;
}

/** The jobs are loaded late, so that an addon which cannot load is reported like any other failure. */
async function run(command: Command): Promise<boolean> {
  const { job } = command;
  const { flags } = command;
  let report: Report;
  if ('paths' in job) {
    const { paths } = job;
    if (flags.list) return (await import('./jobs/list.js')).list(paths, command);
    if (!flags.audit) {
      report = await (await import('./jobs/make-relative.js')).makeRelative(paths, command);
    } else if (flags.remove) {
      report = await (await import('./jobs/audit.js')).removeFindings(paths, command);
    } else return (await import('./jobs/audit.js')).audit(paths, command);
  } else {
    const before = job.before && (await linksOf(job.before, command));
    const after = await linksOf(job.after, command);
    report = await (await import('./link.js')).link({ before, after }, command);
  }
  try {
    await print(report, command);
  } finally {
    if (report.signal) process.kill(process.pid, report.signal);
  }
  return report.ok;
}

async function main(argv: string[]): Promise<number> {
  try {
    const args = readArguments(argumentBytes(argv));
    if (!args.flags.help && !args.flags.version) return (await run(commandOf(args))) ? 0 : 1;
    await write(process.stdout, [args.flags.help ? HELP : version()]);
    return 0;
  } catch (error) {
    const { code = 'ERR_UNEXPECTED', message } = error as NodeJS.ErrnoException;
    const problems = [{ code, path: null, target: null, message }];
    const report = {
      ok: false,
      results: [],
      unrestored: [],
      leftovers: [],
      problems,
      warnings: [],
    };
    // If it was the output that failed, standard error has said so by the time it fails again.
    await print(report, { flags: { json: wantsJson(argv) }, values: {} }).catch(() => undefined);
    return error instanceof Mistake ? 2 : 1;
  }
}

void main(process.argv.slice(2)).then((status) => (process.exitCode = status));
