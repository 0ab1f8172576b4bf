// The Node-API glue. It makes one system call or a trip of several, either on the calling thread or
// on the thread pool. src/kernel/addon.ts describes the arguments. A request copies its arguments
// before it runs, so no pool thread sees a JavaScript value.
#include <napi.h>

#include "bytes.h"
#include "descriptors.h"
#include "syscalls.h"
#include "trip.h"

namespace {

using kernel::Op;

bool ReadInt(Napi::Value value, int32_t* number) {
  return napi_get_value_int32(value.Env(), value, number) == napi_ok;
}

// Copies up to `limit` bytes of a Uint8Array or an Int32Array.
bool ReadArray(Napi::Value value, napi_typedarray_type wanted, size_t limit, Bytes* into) {
  napi_typedarray_type type;
  void* data;
  size_t length;
  if (napi_get_typedarray_info(value.Env(), value, &type, &length, &data, nullptr, nullptr) !=
          napi_ok ||
      type != wanted)
    return false;
  const size_t size = length * (type == napi_int32_array ? sizeof(int32_t) : 1);
  return into->Append(data, size < limit ? size : limit);
}

// Copies a string that has one byte in each character, and appends a NUL.
bool ReadLatin1(Napi::Value value, Bytes* into) {
  size_t length;
  if (napi_get_value_string_latin1(value.Env(), value, nullptr, 0, &length) != napi_ok ||
      !into->Reserve(length + 1) ||
      napi_get_value_string_latin1(value.Env(), value, into->data(), length + 1, &length) !=
          napi_ok)
    return false;
  into->Advance(length + 1);
  return true;
}

// Copies a whole string as UTF-8, and appends a NUL.
bool ReadString(Napi::Value value, Bytes* into) {
  size_t length;
  if (napi_get_value_string_utf8(value.Env(), value, into->data(), into->room(), &length) !=
      napi_ok)
    return false;
  // The copy stops before a character that does not fit, and a character takes up to 4 bytes. So if
  // the buffer is nearly full, the string may have been cut short.
  if (length + 4 >= into->room()) {
    if (napi_get_value_string_utf8(value.Env(), value, nullptr, 0, &length) != napi_ok ||
        !into->Reserve(length + 1) ||
        napi_get_value_string_utf8(value.Env(), value, into->data(), into->room(), &length) !=
            napi_ok) {
      return false;
    }
  }
  into->Advance(length + 1);
  return true;
}

bool ReadPath(Napi::Value value, Bytes* into) {
  return ReadString(value, into) ||
         (ReadArray(value, napi_uint8_array, SIZE_MAX, into) && into->Append("", 1));
}

// A request for one system call. Its arguments are (op, fd, path, other, once?). The reply is the
// call's result, or a Buffer if the call succeeded and has output.
class OneCall {
 public:
  bool Read(const Napi::CallbackInfo& info) {
    once_ = info.Length() > 4;
    return ReadInt(info[0], &op_) && ReadInt(info[1], &fd_) && ReadPath(info[2], &path_) &&
           ReadPath(info[3], &other_) && Op{op_} >= Op::kSymlink && Op{op_} <= Op::kUnlinkat;
  }

  void Run() {
    const kernel::Call call = {Op{op_}, fd_, 0, 0, 0, path_.data(), other_.data()};
    result_ = once_ ? kernel::Perform(call, &output_) : kernel::PerformPatiently(call, &output_);
  }

  Napi::Value Reply(Napi::Env env) {
    napi_value reply = nullptr;
    if (result_ >= 0 && kernel::HasOutput(Op{op_})) {
      napi_create_buffer_copy(env, result_, output_.data(), nullptr, &reply);
    } else {
      napi_create_int32(env, result_, &reply);
    }
    return {env, reply};
  }

 private:
  int32_t op_, fd_, result_;
  bool once_;
  Bytes path_, other_, output_;
};

// A request to open one file. Its arguments are (op, fd, path, flags, mode, resolve). Nothing
// tracks the descriptor, so this request is never run on the pool, where a Worker could end
// meanwhile.
class OneOpen {
 public:
  bool Read(const Napi::CallbackInfo& info) {
    return ReadInt(info[0], &op_) && ReadInt(info[1], &call_.fd) && ReadPath(info[2], &path_) &&
           ReadInt(info[3], &call_.flags) && ReadInt(info[4], &call_.mode) &&
           ReadInt(info[5], &call_.extra) && (Op{op_} == Op::kOpenat || Op{op_} == Op::kOpenat2);
  }

  void Run() {
    call_.op = Op{op_};
    call_.path = path_.data();
    Bytes no_output;
    result_ = kernel::PerformPatiently(call_, &no_output);
  }

  Napi::Value Reply(Napi::Env env) {
    napi_value reply = nullptr;
    napi_create_int32(env, result_, &reply);
    return {env, reply};
  }

 private:
  int32_t op_, result_;
  kernel::Call call_ = {};
  Bytes path_;
};

// A request for a trip. Its arguments are (words, count, strings). The reply is a string with one
// byte in each character, because making a Buffer would cost more than a short trip does.
class CallVector {
 public:
  bool Read(const Napi::CallbackInfo& info) {
    int32_t count;
    return ReadInt(info[1], &count) && count >= 0 &&
           ReadArray(info[0], napi_int32_array, count * sizeof(Trip::Request), &trip_.requests) &&
           ReadLatin1(info[2], &trip_.strings) &&
           trip_.Prepare(count, info.Env().GetInstanceData<Descriptors>());
  }

  void Run() { trip_.Run(); }

  Napi::Value Reply(Napi::Env env) {
    napi_value reply = nullptr;
    if (napi_create_string_latin1(env, trip_.reply.data(), trip_.reply.size(), &reply) != napi_ok) {
      napi_throw_error(env, "ERR_STRING_TOO_LONG", "symlinkat: the kernel's reply is too long");
    }
    return {env, reply};
  }

 private:
  Trip trip_;
};

Napi::Value Refuse(Napi::Env env) {
  napi_throw_error(env, nullptr, "symlinkat: out of memory, or a malformed request to the addon");
  return {};
}

template <typename Request>
Napi::Value RunNow(const Napi::CallbackInfo& info) {
  Request request;
  if (!request.Read(info)) return Refuse(info.Env());
  request.Run();
  return request.Reply(info.Env());
}

// A request that runs on the thread pool. Napi::AsyncWorker is not used, because it would add two
// objects and a reference to every call, and it needs std::string.
template <typename Request>
struct Job {
  Request request;
  napi_deferred deferred;
  napi_async_work work = nullptr;

  static void Execute(napi_env, void* job) { static_cast<Job*>(job)->request.Run(); }

  // In a terminated Worker the promise cannot be settled, and nobody is left to wait for it.
  static void Complete(napi_env env, napi_status, void* data) {
    Job* job = static_cast<Job*>(data);
    napi_value reply = job->request.Reply(env);
    if (reply != nullptr) {
      napi_resolve_deferred(env, job->deferred, reply);
    } else if (napi_get_and_clear_last_exception(env, &reply) == napi_ok) {
      napi_reject_deferred(env, job->deferred, reply);
    }
    napi_delete_async_work(env, job->work);
    delete job;
  }
};

template <typename Request>
Napi::Value RunOnPool(const Napi::CallbackInfo& info) {
  Napi::Env env = info.Env();
  auto* job = new Job<Request>;
  napi_value name, promise;
  if (job->request.Read(info) &&
      napi_create_string_latin1(env, "symlinkat", NAPI_AUTO_LENGTH, &name) == napi_ok &&
      napi_create_promise(env, &job->deferred, &promise) == napi_ok &&
      napi_create_async_work(env, nullptr, name, job->Execute, job->Complete, job, &job->work) ==
          napi_ok &&
      napi_queue_async_work(env, job->work) == napi_ok) {
    return {env, promise};
  }
  if (job->work != nullptr) napi_delete_async_work(env, job->work);
  delete job;
  return Refuse(env);
}

Napi::Object ToObject(Napi::Env env, const kernel::Constant* constant) {
  Napi::Object object = Napi::Object::New(env);
  for (; constant->name != nullptr; constant++) object.Set(constant->name, constant->value);
  return object;
}

Napi::Value ErrnosNodeLacks(const Napi::CallbackInfo& info) {
  return ToObject(info.Env(), kernel::kErrnosNodeLacks);
}

void ReleaseDescriptors(Napi::Env, Descriptors* descriptors) { descriptors->Release(); }

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  env.SetInstanceData<Descriptors, ReleaseDescriptors>(new Descriptors);
  exports.Set("callSync", Napi::Function::New<RunNow<OneCall>>(env));
  exports.Set("call", Napi::Function::New<RunOnPool<OneCall>>(env));
  exports.Set("openSync", Napi::Function::New<RunNow<OneOpen>>(env));
  exports.Set("runSync", Napi::Function::New<RunNow<CallVector>>(env));
  exports.Set("run", Napi::Function::New<RunOnPool<CallVector>>(env));
  exports.Set("constants", ToObject(env, kernel::kConstants));
  exports.Set("errnosNodeLacks", Napi::Function::New<ErrnosNodeLacks>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(symlinkat, Init)
