#include "trip.h"

#include <errno.h>
#include <unistd.h>

namespace {

using kernel::Op;

// src/kernel/calls.ts has the same numbers.
constexpr int kFirstRegister = -1000000000;
constexpr int kAnything = 1;
constexpr int kSuccessOrEnoent = 3;
constexpr int kDiffers = -5000;
enum Store { kNowhere, kDirectory, kKeptDirectory, kHeld };

// A call that changes names can take effect and still report EINTR, so only the code that queued it
// can tell whether it is safe to repeat.
bool ChangesNames(Op op) {
  return op == Op::kSymlinkat || op == Op::kUnlinkat || op == Op::kMkdirat || op == Op::kRenameat;
}

bool IsWanted(int wanted, int result) {
  if (wanted == kSuccessOrEnoent) return result >= 0 || result == -ENOENT;
  return wanted >= kAnything || wanted == (result < 0 ? result : 0);
}

// Compares a call's output with the expected bytes in `other`. A link's target must equal all of
// `other`. A status must contain `other` at the offset `extra`.
bool Matches(const Trip::Request& request, const char* other, const char* output, int size) {
  const int64_t end = int64_t{request.extra} + request.other_length;
  if (request.extra < 0 || (Op{request.op} == Op::kStatus ? end > size : end != size)) return false;
  return memcmp(output + request.extra, other, request.other_length) == 0;
}

}  // namespace

Trip::~Trip() {
  if (descriptors_ != nullptr) descriptors_->Release();
}

bool Trip::Prepare(int32_t count, Descriptors* descriptors) {
  descriptors_ = descriptors;
  descriptors_->Retain();
  count_ = count;
  if (requests.size() != count * sizeof(Request)) return false;
  size_t end = 0;
  for (int32_t i = 0; i < count; i++) {
    const Request& request = reinterpret_cast<Request*>(requests.data())[i];
    const int32_t lengths[] = {request.path_length, request.other_length};
    for (const int32_t length : lengths) {
      end += static_cast<size_t>(length) + 1;
      if (length < 0 || end > strings.size() || strings.data()[end - 1] != 0) return false;
    }
    if (Op{request.op} == Op::kSetTimes && request.other_length != sizeof(kernel::Status::times))
      return false;
  }
  return reply.Reserve(output_start());
}

void Trip::Run() {
  reply.Advance(output_start());
  const char* path = strings.data();
  Summary summary = {0, -1, -1};
  for (int32_t i = 0; i < count_; i++) {
    const Request& request = reinterpret_cast<Request*>(requests.data())[i];
    Result result = {-ECANCELED, static_cast<int32_t>(reply.size() - output_start())};
    if (summary.passed == i) {
      summary.op = request.op;
      result.value = Perform(request, path);
      if (IsWanted(request.wanted, result.value)) summary.passed++;
    }
    path += request.path_length + request.other_length + 2;
    memcpy(reply.data() + sizeof summary + i * sizeof result, &result, sizeof result);
  }
  if (summary.passed < count_ && registers_[0].scratch) {
    summary.directory = descriptors_->Adopt(registers_[0].fd);
    registers_[0].scratch = false;
  }
  for (Register& slot : registers_) Clear(&slot);
  memcpy(reply.data(), &summary, sizeof summary);
}

int Trip::Perform(const Request& request, const char* path) {
  const char* other = path + request.path_length + 1;
  kernel::Call call = {Op{request.op}, request.fd, request.flags, request.extra,
                       request.mode,   path,       other};
  if (call.op == Op::kClose) return descriptors_->Close(call.fd);
  if (call.op == Op::kDisown) return descriptors_->Forget(call.fd) ? 0 : -EBADF;
  if (const Register* slot = RegisterFor(call.fd)) {
    if (slot->fd < 0) return Store(request.store, slot->fd);
    call.fd = slot->fd;
  }
  const bool has_second = call.op == Op::kRenameat || call.op == Op::kLinkat;
  if (const Register* second = has_second ? RegisterFor(call.extra) : nullptr) {
    if (second->fd < 0) return second->fd;
    call.extra = second->fd;
  }

  const bool once = ChangesNames(call.op) && request.wanted != kAnything;
  const int result = once ? kernel::Perform(call, &reply) : kernel::PerformPatiently(call, &reply);
  if (kernel::Opens(call.op)) return Store(request.store, result);
  const bool compares = request.other_length > 0 || (call.op == Op::kReadlinkat && call.flags != 0);
  if (result < 0 || !kernel::HasOutput(call.op) || !compares) return result;
  return Matches(request, other, reply.end() - result, result) ? result : kDiffers;
}

int Trip::Store(int store, int result) {
  const bool scratch = store == kDirectory || store == kHeld;
  if (!scratch) result = descriptors_->Adopt(result);
  if (store == kNowhere) return result;
  Register* slot = &registers_[store == kHeld];
  Clear(slot);
  *slot = {result, scratch && result >= 0};
  return result;
}

Trip::Register* Trip::RegisterFor(int fd) {
  return fd == kFirstRegister || fd == kFirstRegister + 1 ? &registers_[fd - kFirstRegister]
                                                          : nullptr;
}

void Trip::Clear(Register* slot) {
  if (slot->scratch) close(slot->fd);
  slot->scratch = false;
}
