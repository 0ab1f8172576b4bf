// The bundle's entry point. It exports the public names and the internals that the command needs.
export * from './index.js';
export { type Outcome, type Planned, type Request, runBatch } from './batch/batch.js';
export { type Cure, describeFailure, type Failure } from './errors/explain.js';
export { foldCase } from './kernel/bytes.js';
export { codeOf } from './kernel/errno.js';
export { namesDirectory } from './kernel/path.js';
export { type AuditOptions, auditSymlinks } from './api/list.js';
export { checkPermission } from './errors/permission.js';
export { type Diversion, diversionOf, orderAround } from './plan/foresee.js';
export type { Entry, PlanOptions } from './plan/model.js';
export type { Lists } from './plan/plan.js';
export { backupAbove, changedOnWay } from './plan/ways.js';
export { heldAt, resultOf } from './plan/result.js';
export { describeAftermath, failureOf, isOld, specsOf } from './batch/report.js';
export { runAsync, type Task } from './run/drivers.js';
export { checkHeap } from './run/heap.js';
export * from './run/for-the-command.js';
export { type Location, lookUp } from './tree/look-up.js';
