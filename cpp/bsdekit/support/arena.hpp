#pragma once

#include <memory>
#include <new>
#include <vector>

#include "bsdekit/support/aligned.hpp"
#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// One thread's scratch memory: a stack of buffers that is reused from block to block.
class Arena {
 private:
  friend class Scratch;

  struct Release {
    void operator()(void* memory) const { ::operator delete(memory, kAlignment); }
  };
  struct Buffer {
    std::unique_ptr<void, Release> memory;
    std::size_t bytes = 0;
  };

  std::vector<Buffer> buffers_;
  std::size_t used_ = 0;
};

/// Borrows uninitialised memory from an arena until the end of the scope.
class Scratch {
 public:
  explicit Scratch(Arena& arena) : arena_(arena), mark_(arena.used_) {}
  ~Scratch() { arena_.used_ = mark_; }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  template <class T>
  T* array(Index count) {
    if (arena_.used_ == arena_.buffers_.size()) arena_.buffers_.emplace_back();
    Arena::Buffer& buffer = arena_.buffers_[arena_.used_++];
    const std::size_t bytes = static_cast<std::size_t>(count) * sizeof(T);
    if (buffer.bytes < bytes) {
      buffer.memory.reset(::operator new(bytes, kAlignment));
      buffer.bytes = bytes;
    }
    return static_cast<T*>(buffer.memory.get());
  }

  Block block(Index rows, Index cols) { return {array<double>(rows * cols), rows, cols}; }

 private:
  Arena& arena_;
  std::size_t mark_;
};

}  // namespace bsdekit
