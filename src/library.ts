// The bundle's entry point. It exports the public names and the internals that the command needs.
export * from './index.js';
export { type Outcome, type Request, runBatch } from './batch/batch.js';
export { type Cure, describeFailure, type Failure } from './errors/explain.js';
export { codeOf } from './kernel/errno.js';
export { namesDirectory, namesOf } from './kernel/path.js';
export { type AuditOptions, followLinks, listForCommand } from './api/list.js';
export type { Way } from './list/ways.js';
export type { Filter } from './list/filter.js';
export { checkPermission } from './errors/permission.js';
export type { Entry, PlanOptions, Role } from './plan/model.js';
export type { Diversion, NewLink, Preview } from './plan/preview.js';
export { heldAt, resultOf } from './plan/result.js';
export { describeAftermath, failureOf, isOld } from './batch/report.js';
export { runAsync } from './run/drivers.js';
export { checkHeap } from './run/heap.js';
export * from './run/for-the-command.js';
export { type Location, lookUp, placesOf } from './tree/look-up.js';
