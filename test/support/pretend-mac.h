// scripts/as-mac.sh includes this at the top of native/syscalls.cc. On Linux that file then takes
// its branches for other systems, and meets these ways of macOS:
//
// - AT_FDCWD is -2, and there is no O_PATH or AT_EMPTY_PATH.
// - A path or a target has at most 1,023 bytes.
// - O_SEARCH opens only a directory, and takes search permission on it.
// - Unlinking a directory is EPERM.
// - There is F_FULLFSYNC. It starts with an fdatasync here, so that a test can see or fail it.
// - A slash after a link's name makes every call follow the link, and is then forgotten.
// - A target may be empty. Here such a link holds kEmpty.
// - Reading a link takes read permission on it. Here a link lacks that if its time is kUnreadable.
// - A socket in place of a directory gives ENOTSUP. So would a pipe that has no name.
// - MAXSYMLINKS is 32, though Linux's own calls still follow 40 links.
// - There is renameatx_np, with its own flags. MAC_DRIVER=refuses makes it answer ENOTSUP, and
//   MAC_DRIVER=ignores makes it a plain rename, as on some FUSE file systems.
// - An open with O_CREAT and no O_EXCL can give a false ENOENT while others create the same name.
//   Here it does so twice for a name that ends in "contended", and always for "hopeless".
// - There are O_SYMLINK and O_NOFOLLOW_ANY, as bits that Linux ignores, and fchmodat takes flags.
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
#include <sys/param.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace pretend {

constexpr int kWorkingDirectory = -2, kPathMax = 1024, kFullSync = 51;
constexpr int kSearch = O_PATH | O_DIRECTORY;
constexpr int kMaxLinks = 32, kSwap = 2, kExclusive = 4;
constexpr char kEmpty[] = "stands for an empty target";
constexpr time_t kUnreadable = 444;

inline int Refuse(int error) {
  errno = error;
  return -1;
}

inline bool TooLong(const char* path) { return strlen(path) >= kPathMax; }

inline int ForLinux(int fd) { return fd == kWorkingDirectory ? AT_FDCWD : fd < 0 ? -1 : fd; }

// Rewrites `path`, which has room for PATH_MAX bytes, while it ends in a link's name and a slash.
inline void FollowSlash(int fd, char* path) {
  for (int links = 0; links < kMaxLinks; links++) {
    const size_t length = strlen(path);
    size_t end = length;
    while (end > 0 && path[end - 1] == '/') end--;
    if (end == length || end == 0 || end + kPathMax >= PATH_MAX) return;
    char target[kPathMax] = {};
    path[end] = 0;
    const bool is_link = readlinkat(fd, path, target, sizeof target - 1) > 0;
    char* slash = strrchr(path, '/');
    if (!is_link) return void(path[end] = '/');
    strcpy(slash == nullptr || *target == '/' ? path : slash + 1, target);
  }
}

// Makes a call whose first two arguments are a directory and a path.
template <typename Function, typename... Rest>
int At(Function function, int fd, const char* path, Rest... rest) {
  if (TooLong(path)) return Refuse(ENAMETOOLONG);
  char followed[PATH_MAX];
  FollowSlash(ForLinux(fd), strcpy(followed, path));
  const int result = function(ForLinux(fd), followed, rest...);
  if (result >= 0 || errno != ENOTDIR || *path == '/') return result;
  struct stat status;
  const bool is_socket = syscall(SYS_fstat, fd, &status) == 0 && S_ISSOCK(status.st_mode);
  return Refuse(is_socket ? ENOTSUP : ENOTDIR);
}

inline bool LosesRace(const char* path) {
  static int tries = 0;
  return strstr(path, "hopeless") || (strstr(path, "contended") && ++tries % 3 != 0);
}

inline int Fchmodat(int fd, const char* path, int mode, int flags) {
  constexpr int kFchmodat2 = 452;
  const int result = syscall(kFchmodat2, fd, path, mode, flags);
  return result < 0 && errno == ENOSYS ? fchmodat(fd, path, mode, flags) : result;
}

inline int Openat(int fd, const char* path, int flags, int mode) {
  if ((flags & (O_CREAT | O_EXCL)) == O_CREAT && LosesRace(path)) return Refuse(ENOENT);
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

inline int Symlinkat(const char* target, int fd, const char* path) {
  const auto make = [=](int at, const char* name) {
    return symlinkat(*target ? target : kEmpty, at, name);
  };
  return TooLong(target) ? Refuse(ENAMETOOLONG) : At(make, fd, path);
}

inline int Symlink(const char* target, const char* path) {
  const auto make = [=](int, const char* name) { return symlink(*target ? target : kEmpty, name); };
  return TooLong(target) ? Refuse(ENAMETOOLONG) : At(make, kWorkingDirectory, path);
}

inline ssize_t Readlinkat(int fd, const char* path, char* buffer, size_t size) {
  const int length = At(readlinkat, fd, path, buffer, size);
  if (length < 0) return length;
  struct stat status;
  if (At(fstatat, fd, path, &status, AT_SYMLINK_NOFOLLOW) == 0 && status.st_mtime == kUnreadable)
    return Refuse(EACCES);
  return length == sizeof kEmpty - 1 && memcmp(buffer, kEmpty, length) == 0 ? 0 : length;
}

inline int Renameatx(int fd, const char* from, int to_fd, const char* to, unsigned flags) {
  if (flags != kSwap && flags != kExclusive) return Refuse(EINVAL);
  const char* driver = getenv("MAC_DRIVER") ?: "";
  if (strcmp(driver, "refuses") == 0) return Refuse(ENOTSUP);
  if (strcmp(driver, "ignores") == 0) return At(renameat, fd, from, ForLinux(to_fd), to);
  const unsigned for_linux = flags == kSwap ? RENAME_EXCHANGE : RENAME_NOREPLACE;
  return At(renameat2, fd, from, ForLinux(to_fd), to, for_linux);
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
#undef MAXSYMLINKS
#undef RENAME_EXCHANGE
#undef RENAME_NOREPLACE
#define AT_FDCWD pretend::kWorkingDirectory
#define PATH_MAX pretend::kPathMax
#define O_SEARCH pretend::kSearch
#define F_FULLFSYNC pretend::kFullSync
#define MAXSYMLINKS pretend::kMaxLinks
#define O_SYMLINK (1 << 26)
#define O_NOFOLLOW_ANY (1 << 27)
#define RENAME_SWAP pretend::kSwap
#define RENAME_EXCL pretend::kExclusive

#define openat pretend::Openat
#define unlinkat pretend::Unlinkat
#define symlink pretend::Symlink
#define symlinkat pretend::Symlinkat
#define fcntl pretend::Fcntl
#define readlinkat pretend::Readlinkat
#define renameatx_np pretend::Renameatx
#define faccessat(...) pretend::At(faccessat, __VA_ARGS__)
#define fchmodat(...) pretend::At(pretend::Fchmodat, __VA_ARGS__)
#define fchownat(...) pretend::At(fchownat, __VA_ARGS__)
#define fstatat(...) pretend::At(fstatat, __VA_ARGS__)
#define mkdirat(...) pretend::At(mkdirat, __VA_ARGS__)
#define utimensat(...) pretend::At(utimensat, __VA_ARGS__)
#define renameat(fd, from, to_fd, to) pretend::At(renameat, fd, from, pretend::ForLinux(to_fd), to)
#define linkat(fd, from, to_fd, to, flags) \
  pretend::At(linkat, fd, from, pretend::ForLinux(to_fd), to, flags)
