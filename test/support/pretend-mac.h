// scripts/as-mac.sh includes this at the top of native/syscalls.cc. On Linux that file then takes
// its branches for other systems, and meets these ways of macOS:
//
// - AT_FDCWD is -2, and there is no O_PATH or AT_EMPTY_PATH.
// - A path or a target has at most 1,023 bytes.
// - O_SEARCH opens only a directory, and takes search permission on it.
// - Unlinking a directory is EPERM.
// - There is F_FULLFSYNC. It starts with an fdatasync here, so that a test can see or fail it.
//
// Nothing else is imitated: not APFS, its case folding, or macOS's numbers for errnos.
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

namespace pretend {

constexpr int kWorkingDirectory = -2, kPathMax = 1024, kFullSync = 51;
constexpr int kSearch = O_PATH | O_DIRECTORY;

inline int Refuse(int error) {
  errno = error;
  return -1;
}

inline bool TooLong(const char* path) { return strlen(path) >= kPathMax; }

inline int ForLinux(int fd) { return fd == kWorkingDirectory ? AT_FDCWD : fd < 0 ? -1 : fd; }

// Makes a call whose first two arguments are a directory and a path.
template <typename Function, typename... Rest>
int At(Function function, int fd, const char* path, Rest... rest) {
  return TooLong(path) ? Refuse(ENAMETOOLONG) : function(ForLinux(fd), path, rest...);
}

inline int Openat(int fd, const char* path, int flags, int mode) {
  const int opened = At(openat, fd, path, flags, mode);
  struct stat status;
  if (opened < 0 || !(flags & O_PATH)) return opened;
  if (fstatat(opened, ".", &status, 0) == 0 || errno != EACCES) return opened;
  close(opened);
  return Refuse(EACCES);
}

inline int Unlinkat(int fd, const char* path, int flags) {
  if (At(unlinkat, fd, path, flags) == 0) return 0;
  return Refuse(errno == EISDIR ? EPERM : errno);
}

inline int Symlink(const char* target, const char* path) {
  return TooLong(target) || TooLong(path) ? Refuse(ENAMETOOLONG) : symlink(target, path);
}

inline int Symlinkat(const char* target, int fd, const char* path) {
  if (TooLong(target) || TooLong(path)) return Refuse(ENAMETOOLONG);
  return symlinkat(target, ForLinux(fd), path);
}

inline int Fcntl(int fd, int command, int argument = 0) {
  if (command != kFullSync) return fcntl(fd, command, argument);
  return fdatasync(fd) < 0 ? -1 : fsync(fd);
}

}  // namespace pretend

#undef __linux__
#undef O_PATH
#undef AT_EMPTY_PATH
#undef AT_FDCWD
#undef PATH_MAX
#define AT_FDCWD pretend::kWorkingDirectory
#define PATH_MAX pretend::kPathMax
#define O_SEARCH pretend::kSearch
#define F_FULLFSYNC pretend::kFullSync

#define openat pretend::Openat
#define unlinkat pretend::Unlinkat
#define symlink pretend::Symlink
#define symlinkat pretend::Symlinkat
#define fcntl pretend::Fcntl
#define faccessat(...) pretend::At(faccessat, __VA_ARGS__)
#define fchownat(...) pretend::At(fchownat, __VA_ARGS__)
#define fstatat(...) pretend::At(fstatat, __VA_ARGS__)
#define mkdirat(...) pretend::At(mkdirat, __VA_ARGS__)
#define readlinkat(...) pretend::At(readlinkat, __VA_ARGS__)
#define utimensat(...) pretend::At(utimensat, __VA_ARGS__)
#define renameat(fd, from, to_fd, to) pretend::At(renameat, fd, from, pretend::ForLinux(to_fd), to)
