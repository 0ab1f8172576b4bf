// The descriptors that one JavaScript environment has opened through the addon. A terminated Worker
// runs no more JavaScript, so whatever it still has open is closed from here.
#pragma once

#include <pthread.h>

#include "bytes.h"

class Descriptors {
 public:
  // The environment and each of its jobs hold a reference. Only its own thread counts them.
  void Retain() { references_++; }
  void Release();

  // Any thread may call these. Adopt passes on a descriptor or a negated errno.
  int Adopt(int fd);
  int Close(int fd);

 private:
  bool Remember(int fd);
  bool Forget(int fd);

  size_t references_ = 1;
  pthread_mutex_t mutex_ = PTHREAD_MUTEX_INITIALIZER;
  Bytes is_open_;  // Indexed by descriptor.
};
