// The system calls. This code does not depend on Node.
#pragma once

#include <stdint.h>

#include "bytes.h"

namespace kernel {

// `Op` in src/kernel/addon.ts must list the operations in the same order.
enum class Op : int32_t {
  kSymlink,
  kSymlinkat,
  kReadlinkat,
  kUnlinkat,
  kMkdirat,
  kRenameat,
  kOpenat,
  kOpenat2,
  kOpenWithoutLinks,
  kDup,
  kClose,
  kDisown,
  kStatus,
  kStatfs,
  kList,
  kAccessat,
  kFsync,
  kChownat,
  kSetTimes,
  kLinkat,
  kFlock,
  kFchmod,
  kFchown,
  kChmodat,
  kSetFlags,
  kDupOnto,
  kExit,
};

struct Call {
  Op op;
  int fd;
  int flags;  // The call's flags, or a mode, a user id or an exit status.
  int extra;  // A second descriptor, openat2's `resolve`, a group id, or where a comparison starts.
  int mode;   // The mode of a file that an open creates, or a variant of kStatus or kAccessat.
  const char* path;
  const char* other;  // A link's target, a new name, a Status's `times`, or the expected output.
};

// The output of kStatus, which src/kernel/status.ts reads.
struct Status {
  uint64_t device, inode;
  uint64_t mount;  // The mount's id. This and `attributes` are zero if the system omits them.
  uint32_t type, names, user;
  uint32_t shared_permissions;  // The permission bits for the group and for others.
  uint32_t group, mode, attributes, unused;
  int64_t times[4];  // The access and modification times, each as seconds and nanoseconds.
};

// The output of kStatus if `mode` is set: all that `fs.Stats` has.
struct FullStatus : Status {
  int64_t special_device, block_size, size, blocks;
  int64_t more_times[4];  // The times of the last change and of the birth.
};

inline bool Opens(Op op) { return op >= Op::kOpenat && op <= Op::kDup; }
inline bool HasOutput(Op op) {
  return op == Op::kReadlinkat || op == Op::kStatus || op == Op::kStatfs || op == Op::kList;
}

// Makes the call, and returns its result or a negated errno. If the call has output, Perform
// appends that to `output` and returns its size.
int Perform(const Call& call, Bytes* output);

// Like Perform, but repeats a call that a signal interrupts, up to a limit.
int PerformPatiently(const Call& call, Bytes* output);

struct Constant {
  const char* name;
  int value;
};

// The values of constants on this system. Each list ends with an entry whose name is null.
extern const Constant kConstants[];
extern const Constant kErrnosNodeLacks[];

}  // namespace kernel
