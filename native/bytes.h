// A growable byte buffer. Prebuilds have no C++ runtime, so they cannot use std::vector.
#pragma once

#include <stdlib.h>
#include <string.h>

class Bytes {
 public:
  Bytes() {}  // Not "= default", which would let value-initialization zero the inline bytes.
  Bytes(const Bytes&) = delete;
  Bytes& operator=(const Bytes&) = delete;
  ~Bytes() {
    if (data_ != inline_) free(data_);
  }

  char* data() { return data_; }
  char* end() { return data_ + size_; }
  size_t size() const { return size_; }
  size_t room() const { return capacity_ - size_; }

  // Makes room for `extra` bytes at end(). Returns false if there is no memory for them.
  bool Reserve(size_t extra) {
    if (extra <= room()) return true;
    const size_t capacity = 2 * size_ + extra;
    char* grown = static_cast<char*>(malloc(capacity));
    if (grown == nullptr) return false;
    memcpy(grown, data_, size_);
    if (data_ != inline_) free(data_);
    data_ = grown;
    capacity_ = capacity;
    return true;
  }

  // Adds to the size the `count` bytes that the caller has written at end().
  void Advance(size_t count) { size_ += count; }

  void Truncate(size_t size) { size_ = size; }

  bool Append(const void* bytes, size_t count) {
    if (!Reserve(count)) return false;
    if (count > 0) memcpy(end(), bytes, count);
    Advance(count);
    return true;
  }

 private:
  alignas(8) char inline_[192];
  char* data_ = inline_;
  size_t size_ = 0;
  size_t capacity_ = sizeof inline_;
};
