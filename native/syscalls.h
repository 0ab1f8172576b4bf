// The system calls. Nothing here knows of Node.
#pragma once

#include <stdint.h>

#include "bytes.h"

namespace kernel {

// src/kernel/addon.ts numbers these the same way.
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
  kExit,
};

struct Call {
  Op op;
  int fd;
  int flags;  // Or a mode, a user, or an exit status.
  int extra;  // The second directory of a rename, openat2's `resolve`, or a group.
  const char* path;
  const char* other;  // A link's target, the new name in a rename or a link, or a Status's `times`.
};

// What kStatus writes. src/kernel/status.ts reads it.
struct Status {
  uint64_t device, inode;
  uint64_t mount;  // Zero where the system does not tell, as are the attributes.
  uint32_t type, names, user;
  uint32_t shared_permissions;  // Those of the group and of others.
  uint32_t group, mode, attributes, unused;
  int64_t times[4];  // Of access and of modification, each in seconds and nanoseconds.
};

inline bool Opens(Op op) { return op >= Op::kOpenat && op <= Op::kDup; }
inline bool HasOutput(Op op) {
  return op == Op::kReadlinkat || op == Op::kStatus || op == Op::kStatfs || op == Op::kList;
}

// Returns the call's result or a negated errno. A call with output appends it and returns its size.
int Perform(const Call& call, Bytes* output);

// Perform, made again while a signal interrupts it.
int PerformPatiently(const Call& call, Bytes* output);

struct Constant {
  const char* name;
  int value;
};

// The host's values. A null name ends each list.
extern const Constant kConstants[];
extern const Constant kErrnosNodeLacks[];

}  // namespace kernel
