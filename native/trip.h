// A trip is a list of system calls that are made in order on one thread. src/kernel/calls.ts
// builds the requests.
#pragma once

#include "bytes.h"
#include "descriptors.h"
#include "syscalls.h"

class Trip {
 public:
  struct Request {
    int32_t op;
    int32_t store;  // Which register gets the descriptor that the call opens, or zero for none.
    // The result that the call must give, or else the trip halts. A negated errno asks for that
    // failure, 0 for any success, 1 or 2 for any result, and 3 for success or ENOENT. A call that
    // changes names is repeated after an interruption only if this is 1.
    int32_t wanted;
    int32_t fd, flags, extra, mode;
    // The lengths of the call's two strings, without the NUL that follows each. If the call has
    // output and `other` is not empty, the output is compared with `other`. So is a link's target
    // if `flags` is set, since on macOS a target can be empty.
    int32_t path_length, other_length;
  };

  ~Trip();

  // Returns false if the requests and the strings do not fit together, or if memory runs out.
  bool Prepare(int32_t count, Descriptors* descriptors);
  void Run();

  Bytes requests, strings;
  // The reply holds a Summary, then a Result for each call, and then the output of all the calls.
  Bytes reply;

 private:
  struct Summary {
    int32_t passed;     // How many calls gave what was wanted.
    int32_t directory;  // After a halt, the first register's descriptor, for the caller to close.
    int32_t op;         // After a halt, the operation of the call that halted the trip.
  };
  struct Result {
    int32_t value, output_offset;
  };
  // A register lets a call use a descriptor that an earlier call of the trip opened. If that open
  // failed, the register holds its errno, and the later call fails in the same way.
  struct Register {
    int fd;
    bool scratch;  // Whether to close `fd` when it is replaced or the trip ends.
  };

  size_t output_start() const { return sizeof(Summary) + count_ * sizeof(Result); }
  int Perform(const Request& request, const char* path);
  int Store(int store, int result);
  Register* RegisterFor(int fd);
  void Clear(Register* slot);

  Descriptors* descriptors_ = nullptr;
  int32_t count_ = 0;
  Register registers_[2] = {{-1, false}, {-1, false}};
};
