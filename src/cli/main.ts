#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, commandOf } from './arguments/command.js';
import { argumentBytes, outputFlagsIn, readArguments } from './arguments/flags.js';
import { HELP } from './arguments/help.js';
import { Mistake } from './mistake.js';
import { failureReport, print, type Report, succeeded } from './output/report.js';
import { endBy, heedSignalsAsInit } from './signals.js';
import { write } from './output/streams.js';

const MANUAL = join(__dirname, '../../docs/cli.md');

function version(): string {
  const manifest = readFileSync(join(__dirname, '../../package.json'), 'utf8');
  return `${(JSON.parse(manifest) as { version: string }).version}\n`;
}

/**
 * Runs the job. A job that changes links returns a report. --list and a plain --audit print their
 * own output, and return whether they succeeded. The jobs are imported late, so that an addon which
 * cannot load is reported like any other failure.
 */
async function runJob(command: Command): Promise<Report | boolean> {
  const { job, flags } = command;
  if (!('paths' in job)) return (await import('./jobs/link.js')).link(job, command);
  const paths = Array.isArray(job.paths)
    ? job.paths
    : await (await import('./manifest/paths.js')).readPaths(job.paths.from, command);
  if (flags.unlink) return (await import('./jobs/unlink.js')).unlink(paths, command);
  if (flags.list) return (await import('./jobs/list.js')).list(paths, command);
  if (!flags.audit) return (await import('./jobs/make-relative.js')).makeRelative(paths, command);
  const { audit, removeFindings } = await import('./jobs/audit.js');
  return (flags.remove ? removeFindings : audit)(paths, command);
}

async function run(command: Command): Promise<boolean> {
  const report = await runJob(command);
  if (typeof report === 'boolean') return report;
  try {
    await print(report, command);
  } finally {
    if (report.signal) await endBy(report.signal);
  }
  return succeeded(report);
}

async function main(argv: string[]): Promise<number> {
  try {
    const args = readArguments(argumentBytes(argv));
    if (!args.flags.help && !args.flags.version) return (await run(commandOf(args))) ? 0 : 1;
    await write(process.stdout, [args.flags.help ? `${HELP}\nManual: ${MANUAL}\n` : version()]);
    return 0;
  } catch (error) {
    const { code = 'ERR_UNEXPECTED', message } = error as NodeJS.ErrnoException;
    const report = failureReport(code, message);
    // If writing the output was what failed, `print` may fail again. That is ignored, because
    // `print` writes the message to standard error first.
    await print(report, { flags: outputFlagsIn(argv), values: {} }).catch(() => undefined);
    return error instanceof Mistake ? 2 : 1;
  }
}

heedSignalsAsInit();
void main(process.argv.slice(2)).then((status) => (process.exitCode = status));
