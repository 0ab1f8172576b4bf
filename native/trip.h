// A vector of system calls, made in order on one thread. src/kernel/calls.ts builds the requests.
#pragma once

#include "bytes.h"
#include "descriptors.h"
#include "syscalls.h"

class Trip {
 public:
  struct Request {
    int32_t op;
    int32_t store;  // A register for the descriptor that it opens, or zero.
    // The trip halts at another result. Zero is any success, and one is anything. Two is anything,
    // and a call that is interrupted is not made again.
    int32_t wanted;
    int32_t fd, flags, extra;
    // Of its two strings, each followed by a NUL. Where there is output, `other` is compared with
    // it.
    int32_t path_length, other_length;
  };

  ~Trip();

  // False if the requests and strings do not fit together, or memory is out.
  bool Prepare(int32_t count, Descriptors* descriptors);
  void Run();

  Bytes requests, strings;
  // A Summary, a Result for each call, and then all their output.
  Bytes reply;

 private:
  struct Summary {
    int32_t passed;     // How many calls gave what was wanted.
    int32_t directory;  // After a halt, what the first register held, for the caller to close.
    int32_t op;         // After a halt, the call that it was at.
  };
  struct Result {
    int32_t value, output_offset;
  };
  // Lets a call use what an earlier one opened, or else fail as that one did.
  struct Register {
    int fd;
    bool scratch;  // Closed when it is replaced, or when the trip ends.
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
