// The bundle's entry point. It exports the public names and the internals that the command needs.
export * from './index.js';
export { type Outcome, type Request, runBatchAsync } from './links/batch/batch.js';
export { type Cure, describeFailure, type Failure } from './errors/explain.js';
export { codeOf } from './kernel/errno.js';
export { type AuditOptions, followLinks, listFiltered } from './api/list.js';
export type { Way } from './links/list/ways.js';
export type { Filter } from './links/list/filter.js';
export { checkPermission } from './arguments/permission.js';
export type { Entry, PlanOptions, Role } from './links/plan/model.js';
export type { Diversion, NewLink, Preview } from './links/plan/preview.js';
export { heldAt, resultOf } from './links/plan/result.js';
export { failureOf, isOld } from './links/batch/report.js';
export { checkHeap } from './links/heap.js';
export * from './kernel/direct-calls.js';
export { type Location, lookUp, placesOf } from './links/tree/look-up.js';
