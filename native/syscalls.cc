#include "syscalls.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef __linux__
#include <sys/syscall.h>
#include <sys/vfs.h>
#endif

namespace kernel {
namespace {

constexpr int kMaxInterruptions = 100;

#if defined(O_PATH)
constexpr int kSearchOnly = O_PATH;
#elif defined(O_SEARCH)
constexpr int kSearchOnly = O_SEARCH;
#else
constexpr int kSearchOnly = O_RDONLY;
#endif

#ifdef __linux__
constexpr int kIsLinux = 1;
constexpr int kMaxLinksFollowed = 40;  // Linux's libc has a MAXSYMLINKS, but it is too low.
#else
constexpr int kIsLinux = 0;
constexpr int kMaxLinksFollowed = MAXSYMLINKS;
#endif

#if defined(__linux__) || defined(RENAME_SWAP)
constexpr int kHasRenameFlags = 1;
#else
constexpr int kHasRenameFlags = 0;
#endif

int Fail(int error) {
  errno = error;
  return -1;
}

// Whether errno is what an old kernel or a seccomp filter gives for a call that it does not offer.
bool CallIsUnavailable() { return errno == ENOSYS || errno == EPERM; }

// Returns the flags for a call that must not follow a link at the end of its path. An empty path
// stands for the descriptor itself.
int AtFlags([[maybe_unused]] const Call& call) {
#ifdef AT_EMPTY_PATH
  if (*call.path == 0) return AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH;
#endif
  return AT_SYMLINK_NOFOLLOW;
}

// The newer Linux calls go through syscall(): their libc wrappers are missing or too recent.

int Openat2([[maybe_unused]] int fd, [[maybe_unused]] const char* path, [[maybe_unused]] int flags,
            [[maybe_unused]] int mode, [[maybe_unused]] int resolve) {
#if defined(__linux__) && defined(SYS_openat2)
  const uint64_t how[] = {static_cast<uint64_t>(flags | O_CLOEXEC), static_cast<uint64_t>(mode),
                          static_cast<uint64_t>(resolve)};
  return syscall(SYS_openat2, fd, path, how, sizeof how);
#else
  return Fail(ENOSYS);
#endif
}

// Opens a directory by a path of any length, and fails if any name in the path is a link. The path
// goes to openat2 in pieces that fit in PATH_MAX. If openat2 is unavailable or answers EAGAIN, the
// rest of the path is opened one name at a time.
int OpenWithoutLinks(const Call& call) {
  constexpr int kNoSymlinks = 0x04;
  char piece[PATH_MAX];
  bool by_name = false;
  int fd = call.fd;
  for (const char* rest = call.path;;) {
    size_t length = 0;
    for (size_t at = 0; at < sizeof piece - 1 && rest[at] != 0 && !(by_name && length > 0); at++) {
      if (rest[at] == '/' || rest[at + 1] == 0) length = at + 1;
    }
    memcpy(piece, rest, length);
    // A slash at the end would make the kernel follow a link.
    piece[length > 1 && rest[length - 1] == '/' ? length - 1 : length] = 0;
    const bool last = rest[length] == 0;
    const int flags = (last ? call.flags : kSearchOnly) | O_DIRECTORY;
    const int next = length == 0 ? Fail(ENAMETOOLONG)
                     : by_name   ? openat(fd, piece, flags | O_NOFOLLOW | O_CLOEXEC, 0)
                                 : Openat2(fd, piece, flags, 0, call.extra | kNoSymlinks);
    if (next < 0 && !by_name && (CallIsUnavailable() || errno == EAGAIN)) {
      by_name = true;
      continue;
    }
    const int error = errno;
    if (rest != call.path) close(fd);
    if (next < 0) return Fail(error);
    if (last) return next;
    fd = next;
    rest += length;
  }
}

// The flags of Rename. They have Linux's numbers, which its older headers lack.
constexpr int kNoReplace = 1, kExchange = 2;

int Rename(const Call& call) {
  if (call.flags == 0) return renameat(call.fd, call.path, call.extra, call.other);
#if defined(__linux__) && defined(SYS_renameat2)
  return syscall(SYS_renameat2, call.fd, call.path, call.extra, call.other, call.flags);
#elif defined(RENAME_SWAP)
  return renameatx_np(call.fd, call.path, call.extra, call.other,
                      call.flags == kExchange ? RENAME_SWAP : RENAME_EXCL);
#else
  return Fail(ENOSYS);
#endif
}

// Follows links, and asks for the effective user. With `mode` it follows none, and asks for the
// real.
int Access([[maybe_unused]] const Call& call) {
  [[maybe_unused]] const int how = call.mode == 0 ? AT_EACCESS : AT_SYMLINK_NOFOLLOW;
#if defined(__linux__) && defined(SYS_faccessat2)
  return syscall(SYS_faccessat2, call.fd, call.path, call.flags, how);
#elif defined(__linux__)
  return Fail(ENOSYS);
#else
  return faccessat(call.fd, call.path, call.flags, how);
#endif
}

// Follows no link. Linux's own fchmodat has no flags, so it would.
int Chmod([[maybe_unused]] const Call& call) {
#if defined(__linux__) && (defined(__x86_64__) || defined(__aarch64__))
  constexpr int kFchmodat2 = 452;
  return syscall(kFchmodat2, call.fd, call.path, call.flags, AT_SYMLINK_NOFOLLOW);
#elif defined(__linux__)
  return Fail(ENOSYS);
#else
  return fchmodat(call.fd, call.path, call.flags, AT_SYMLINK_NOFOLLOW);
#endif
}

// Makes the descriptor `extra` another name for the file `fd`.
int DupOnto(const Call& call) {
#ifdef __linux__
  return syscall(SYS_dup3, call.fd, call.extra, O_CLOEXEC);
#else
  return dup2(call.fd, call.extra) < 0 ? -1 : fcntl(call.extra, F_SETFD, FD_CLOEXEC);
#endif
}

int Fsync(int fd) {
#ifdef F_FULLFSYNC
  // On macOS, fsync leaves the data in the drive's cache. Fall back to fsync only if the file
  // system lacks the full flush, so that the fallback cannot hide an I/O error.
  if (fcntl(fd, F_FULLFSYNC) == 0) return 0;
  if (errno != ENOTSUP && errno != EOPNOTSUPP && errno != EINVAL && errno != ENOTTY) return -1;
#endif
  return fsync(fd);
}

// Appends the file system's type and its mount flags to `output`, as 32 bits each.
int Statfs([[maybe_unused]] const Call& call, [[maybe_unused]] Bytes* output) {
#ifdef __linux__
  struct statfs info;
  if (fstatfs(call.fd, &info) < 0) return -1;
  const uint32_t fields[] = {static_cast<uint32_t>(info.f_type),
                             static_cast<uint32_t>(info.f_flags)};
  return output->Append(fields, sizeof fields) ? sizeof fields : Fail(ENOMEM);
#else
  return Fail(ENOSYS);
#endif
}

void SetMode(uint32_t mode, Status* status) {
  status->type = mode & S_IFMT;
  status->shared_permissions = mode & 077;
  status->mode = mode & 07777;
}

// Packs the two numbers as stat does.
[[maybe_unused]] uint64_t Device(uint32_t major, uint32_t minor) {
  return (minor & 0xff) | major << 8 | uint64_t{minor >> 8} << 20;
}

int Statx([[maybe_unused]] const Call& call, [[maybe_unused]] FullStatus* status) {
#if defined(__linux__) && defined(SYS_statx)
  constexpr unsigned kBasicFields = 0x7ff, kBirth = 0x800, kMountId = 0x1000;
  const unsigned fields = kBasicFields | kMountId | (call.mode == 0 ? 0 : kBirth);
  // This is struct statx. It is declared here because older headers lack the mount's id.
  struct {
    uint32_t mask, block_size;
    uint64_t attributes;
    uint32_t names, user, group;
    uint16_t mode;
    uint64_t inode, size, blocks, attributes_mask;
    struct {
      int64_t seconds;
      uint32_t nanoseconds, unused;
    } accessed, born, changed, modified;
    uint32_t special_major, special_minor, major, minor;
    uint64_t mount, unused[13];
  } info;
  const int flags = AtFlags(call) | AT_NO_AUTOMOUNT | call.flags;
  const long result = syscall(SYS_statx, call.fd, call.path, flags, fields, &info);
  // Some container runtimes answer with a positive number, and gVisor refuses the flags.
  if (result > 0 || (result < 0 && (errno == EINVAL || errno == EOPNOTSUPP))) return Fail(ENOSYS);
  if (result < 0) return -1;
  status->device = Device(info.major, info.minor);
  status->inode = info.inode;
  status->mount = info.mask & kMountId ? info.mount : 0;
  status->names = info.names;
  status->user = info.user;
  status->group = info.group;
  status->attributes = info.attributes;
  SetMode(info.mode, status);
  const int64_t times[] = {info.accessed.seconds, info.accessed.nanoseconds, info.modified.seconds,
                           info.modified.nanoseconds};
  memcpy(status->times, times, sizeof times);
  status->special_device = Device(info.special_major, info.special_minor);
  status->block_size = info.block_size;
  status->size = info.size;
  status->blocks = info.blocks;
  const int64_t more[] = {info.changed.seconds, info.changed.nanoseconds, info.born.seconds,
                          info.born.nanoseconds};
  memcpy(status->more_times, more, sizeof more);
  return 0;
#else
  return Fail(ENOSYS);
#endif
}

int Fstatat(const Call& call, FullStatus* status) {
  struct stat info;
#if defined(__linux__) && defined(__LP64__) && (defined(__x86_64__) || defined(__aarch64__))
  // The fstatat symbol needs glibc 2.33, so make the system call directly. On x64 and arm64 the
  // kernel's struct stat is the same as libc's.
  if (syscall(SYS_newfstatat, call.fd, call.path, &info, AtFlags(call)) < 0) return -1;
#elif defined(AT_EMPTY_PATH)
  if (fstatat(call.fd, call.path, &info, AtFlags(call)) < 0) return -1;
#else
  // A full status may be asked of any open file. A short one is asked of a directory, or AT_FDCWD.
  const char* path = *call.path == 0 ? "." : call.path;
  const bool of_file = *call.path == 0 && call.mode != 0;
  if ((of_file ? fstat(call.fd, &info) : fstatat(call.fd, path, &info, AtFlags(call))) < 0)
    return -1;
#endif
  status->device = info.st_dev;
  status->inode = info.st_ino;
  status->names = info.st_nlink;
  status->user = info.st_uid;
  status->group = info.st_gid;
  SetMode(info.st_mode, status);
#ifdef __APPLE__
  const timespec accessed = info.st_atimespec, modified = info.st_mtimespec;
  const timespec changed = info.st_ctimespec, born = info.st_birthtimespec;
#else
  const timespec accessed = info.st_atim, modified = info.st_mtim;
  const timespec changed = info.st_ctim, born = info.st_ctim;
#endif
  const int64_t times[] = {accessed.tv_sec, accessed.tv_nsec, modified.tv_sec, modified.tv_nsec};
  memcpy(status->times, times, sizeof times);
  status->special_device = info.st_rdev;
  status->block_size = info.st_blksize;
  status->size = info.st_size;
  status->blocks = info.st_blocks;
  const int64_t more[] = {changed.tv_sec, changed.tv_nsec, born.tv_sec, born.tv_nsec};
  memcpy(status->more_times, more, sizeof more);
  return 0;
}

int GetStatus(const Call& call, Bytes* output) {
  FullStatus status = {};
  if (Statx(call, &status) < 0 && (!CallIsUnavailable() || Fstatat(call, &status) < 0)) return -1;
  const int size = call.mode == 0 ? sizeof(Status) : sizeof status;
  return output->Append(&status, size) ? size : Fail(ENOMEM);
}

int SetTimes(const Call& call) {
  int64_t given[4];
  memcpy(given, call.other, sizeof given);
  timespec times[2] = {};
  for (int i = 0; i < 2; i++) {
    times[i].tv_sec = given[2 * i];
    times[i].tv_nsec = given[2 * i + 1];
  }
  return utimensat(call.fd, call.path, times, AtFlags(call));
}

int Readlink(const Call& call, Bytes* output) {
  if (!output->Reserve(PATH_MAX)) return Fail(ENOMEM);
  const ssize_t length = readlinkat(call.fd, call.path, output->end(), PATH_MAX);
  // A full buffer may hold only part of the target.
  if (length == PATH_MAX) return Fail(ENAMETOOLONG);
  if (length > 0) output->Advance(length);
  return length;
}

// Appends one directory entry: 'd' (a directory), 'l' (a link) or '?', then the name and a NUL.
// Returns zero or an errno. With no flag, an entry that is known to be neither a directory nor a
// link is left out. The flag EVERY_ENTRY in src/kernel/addon.ts includes such entries as '?', and
// NO_ENTRY leaves out every entry. With TYPED_ENTRIES, each entry starts with 'A' plus its d_type.
int AddEntry(const Call& call, unsigned char type, const char* name, Bytes* output) {
  constexpr int kNoEntry = 2, kTypedEntries = 3;
  const char typed = 'A' + type;
  // The reply becomes one string, and V8 limits a string to just under 2^29 characters.
  constexpr size_t kMaxOutput = (1 << 29) - (1 << 20);
  const char* mark = call.flags == kTypedEntries             ? &typed
                     : type == DT_DIR                        ? "d"
                     : type == DT_LNK                        ? "l"
                     : type == DT_UNKNOWN || call.flags != 0 ? "?"
                                                             : nullptr;
  const bool is_dots = name[0] == '.' && name[name[1] == '.' ? 2 : 1] == 0;
  if (mark == nullptr || is_dots || call.flags == kNoEntry) return 0;
  if (output->size() > kMaxOutput) return EOVERFLOW;
  return output->Append(mark, 1) && output->Append(name, strlen(name) + 1) ? 0 : ENOMEM;
}

int List(const Call& call, Bytes* output) {
  const size_t start = output->size();
#ifdef __linux__
  constexpr int kLengthAt = 16, kTypeAt = 18, kNameAt = 19;
  char records[16384];
  for (long size; (size = syscall(SYS_getdents64, call.fd, records, sizeof records)) != 0;) {
    if (size < 0 && errno != EINTR) return -1;
    uint16_t length;
    for (const char* record = records; record < records + (size < 0 ? 0 : size); record += length) {
      memcpy(&length, record + kLengthAt, sizeof length);
      if (const int error = AddEntry(call, record[kTypeAt], record + kNameAt, output))
        return Fail(error);
    }
  }
#else
  const int copy = fcntl(call.fd, F_DUPFD_CLOEXEC, 3);
  DIR* stream = copy < 0 ? nullptr : fdopendir(copy);
  int error = stream == nullptr ? errno : 0;
  while (error == 0) {
    errno = 0;
    const dirent* entry = readdir(stream);
    error = entry == nullptr ? errno : AddEntry(call, entry->d_type, entry->d_name, output);
    if (entry == nullptr) break;
  }
  if (stream != nullptr) closedir(stream);
  if (stream == nullptr && copy >= 0) close(copy);
  if (error != 0) return Fail(error);
#endif
  return output->size() - start;
}

int Dispatch(const Call& call, Bytes* output) {
  switch (call.op) {
    case Op::kSymlink:
      return symlink(call.other, call.path);
    case Op::kSymlinkat:
      return symlinkat(call.other, call.fd, call.path);
    case Op::kReadlinkat:
      return Readlink(call, output);
    case Op::kUnlinkat:
      return unlinkat(call.fd, call.path, call.flags);
    case Op::kMkdirat:
      return mkdirat(call.fd, call.path, call.flags);
    case Op::kRenameat:
      return Rename(call);
    case Op::kOpenat:
      return openat(call.fd, call.path, call.flags | O_CLOEXEC, call.mode);
    case Op::kOpenat2:
      return Openat2(call.fd, call.path, call.flags, call.mode, call.extra);
    case Op::kOpenWithoutLinks:
      return OpenWithoutLinks(call);
    case Op::kDup:
      return fcntl(call.fd, F_DUPFD_CLOEXEC, 3);
    case Op::kClose:
      return close(call.fd);
    case Op::kDisown:  // Only a trip tracks descriptors.
      break;
    case Op::kStatus:
      return GetStatus(call, output);
    case Op::kStatfs:
      return Statfs(call, output);
    case Op::kList:
      return List(call, output);
    case Op::kAccessat:
      return Access(call);
    case Op::kFsync:
      return Fsync(call.fd);
    case Op::kChownat:
      return fchownat(call.fd, call.path, call.flags, call.extra, AtFlags(call));
    case Op::kSetTimes:
      return SetTimes(call);
    case Op::kLinkat:
      return linkat(call.fd, call.path, call.extra, call.other, 0);
    case Op::kFlock:
      return flock(call.fd, call.flags);
    case Op::kFchmod:
      return fchmod(call.fd, call.flags);
    case Op::kFchown:
      return fchown(call.fd, call.flags, call.extra);
    case Op::kChmodat:
      return Chmod(call);
    case Op::kSetFlags:
      return fcntl(call.fd, F_SETFL, call.flags);
    case Op::kDupOnto:
      return DupOnto(call);
    case Op::kExit:
      _exit(call.flags);
  }
  return Fail(EINVAL);
}

}  // namespace

int Perform(const Call& call, Bytes* output) {
  const size_t start = output->size();
  const int result = Dispatch(call, output);
  if (result >= 0) return result;
  output->Truncate(start);
  return -errno;
}

int PerformPatiently(const Call& call, Bytes* output) {
  int result = Perform(call, output);
  // A close is never repeated, because an interrupted close has already freed the descriptor.
  for (int n = 0; result == -EINTR && call.op != Op::kClose && n < kMaxInterruptions; n++) {
    result = Perform(call, output);
  }
  return result;
}

#define NAMED(name) \
  { #name, name }

// clang-format off
const Constant kConstants[] = {
    NAMED(AT_FDCWD), NAMED(AT_REMOVEDIR), NAMED(O_DIRECTORY), NAMED(O_NOFOLLOW), NAMED(O_RDONLY),
    NAMED(LOCK_EX), NAMED(LOCK_NB), NAMED(NAME_MAX), NAMED(PATH_MAX),
    {"O_SEARCH_ONLY", kSearchOnly}, {"IS_LINUX", kIsLinux},
    {"RENAME_NOREPLACE", kNoReplace}, {"RENAME_EXCHANGE", kExchange},
    {"HAS_RENAME_FLAGS", kHasRenameFlags}, {"MAX_LINKS_FOLLOWED", kMaxLinksFollowed},
#ifdef O_SYMLINK
    NAMED(O_SYMLINK),
#endif
#ifdef O_NOFOLLOW_ANY
    NAMED(O_NOFOLLOW_ANY),
#endif
    {nullptr, 0}};

const Constant kErrnosNodeLacks[] = {
#ifdef __linux__
    NAMED(EADV), NAMED(EBADE), NAMED(EBADFD), NAMED(EBADR), NAMED(EBADRQC), NAMED(EBADSLT),
    NAMED(EBFONT), NAMED(ECHRNG), NAMED(ECOMM), NAMED(EDOTDOT), NAMED(EHOSTDOWN), NAMED(EHWPOISON),
    NAMED(EISNAM), NAMED(EKEYEXPIRED), NAMED(EKEYREJECTED), NAMED(EKEYREVOKED), NAMED(EL2HLT),
    NAMED(EL2NSYNC), NAMED(EL3HLT), NAMED(EL3RST), NAMED(ELIBACC), NAMED(ELIBBAD), NAMED(ELIBEXEC),
    NAMED(ELIBMAX), NAMED(ELIBSCN), NAMED(ELNRNG), NAMED(EMEDIUMTYPE), NAMED(ENAVAIL),
    NAMED(ENOANO), NAMED(ENOCSI), NAMED(ENOKEY), NAMED(ENOMEDIUM), NAMED(ENONET), NAMED(ENOPKG),
    NAMED(ENOTBLK), NAMED(ENOTNAM), NAMED(ENOTRECOVERABLE), NAMED(ENOTUNIQ), NAMED(EOWNERDEAD),
    NAMED(EPFNOSUPPORT), NAMED(EREMCHG), NAMED(EREMOTE), NAMED(EREMOTEIO), NAMED(ERESTART),
    NAMED(ERFKILL), NAMED(ESHUTDOWN), NAMED(ESOCKTNOSUPPORT), NAMED(ESRMNT), NAMED(ESTRPIPE),
    NAMED(ETOOMANYREFS), NAMED(EUCLEAN), NAMED(EUNATCH), NAMED(EUSERS), NAMED(EXFULL),
#endif
    {nullptr, 0}};
// clang-format on

}  // namespace kernel
