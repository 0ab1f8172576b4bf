// Preloaded, it sets the top bit of every inode number that statx gives, as an overlay mounted with
// xino=on does. Inode numbers that are near each other are then equal as doubles. Both Node and the
// addon reach statx through syscall().
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <sys/syscall.h>

long syscall(long number, ...) {
  long given[6];
  va_list rest;
  va_start(rest, number);
  for (int i = 0; i < 6; i++) given[i] = va_arg(rest, long);
  va_end(rest);

  static long (*next)(long, ...);
  if (next == 0) next = dlsym(RTLD_NEXT, "syscall");
  const long result = next(number, given[0], given[1], given[2], given[3], given[4], given[5]);
  if (number == SYS_statx && result == 0) ((struct statx*)given[4])->stx_ino |= 1ULL << 63;
  return result;
}
