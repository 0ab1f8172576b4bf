// Tracks the descriptors that one JavaScript environment has opened through the addon. A terminated
// Worker runs no more JavaScript, so this class closes the descriptors that the Worker left open.
#pragma once

#include <pthread.h>

#include "bytes.h"

class Descriptors {
 public:
  // The environment holds a reference, and so does each of its trips. Only the environment's own
  // thread may call Retain and Release.
  void Retain() { references_++; }
  void Release();

  // Any thread may call Adopt, Close and Forget. Adopt takes the result of an open, which is a
  // descriptor or a negated errno, and returns it. If there is no memory to track the descriptor,
  // Adopt closes it and returns -ENOMEM.
  int Adopt(int fd);
  int Close(int fd);
  // Leaves the descriptor open, for its new owner to close. Returns false if it was not tracked.
  bool Forget(int fd);

 private:
  bool Remember(int fd);

  size_t references_ = 1;
  pthread_mutex_t mutex_ = PTHREAD_MUTEX_INITIALIZER;
  Bytes is_open_;  // Indexed by descriptor.
};
