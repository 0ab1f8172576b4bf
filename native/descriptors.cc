#include "descriptors.h"

#include <errno.h>
#include <unistd.h>

void Descriptors::Release() {
  if (--references_ > 0) return;
  for (size_t fd = 0; fd < is_open_.size(); fd++) {
    if (is_open_.data()[fd]) close(fd);
  }
  delete this;
}

int Descriptors::Adopt(int fd) {
  if (fd < 0 || Remember(fd)) return fd;
  close(fd);
  return -ENOMEM;
}

// The descriptor is forgotten before it is closed, because another thread may be given the same
// number as soon as it is free.
int Descriptors::Close(int fd) { return !Forget(fd) ? -EBADF : close(fd) < 0 ? -errno : 0; }

bool Descriptors::Remember(int fd) {
  const char closed = 0;
  bool fits = true;
  pthread_mutex_lock(&mutex_);
  while (fits && is_open_.size() <= static_cast<size_t>(fd)) fits = is_open_.Append(&closed, 1);
  if (fits) is_open_.data()[fd] = 1;
  pthread_mutex_unlock(&mutex_);
  return fits;
}

bool Descriptors::Forget(int fd) {
  pthread_mutex_lock(&mutex_);
  const bool known = static_cast<size_t>(fd) < is_open_.size() && is_open_.data()[fd];
  if (known) is_open_.data()[fd] = 0;
  pthread_mutex_unlock(&mutex_);
  return known;
}
