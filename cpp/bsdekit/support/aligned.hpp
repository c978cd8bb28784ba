#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace bsdekit {

/// A cache line. Eigen peels loops up to an aligned address, so equal bits need equal alignment.
constexpr std::align_val_t kAlignment{64};

template <class T>
struct AlignedAllocator {
  using value_type = T;  // NOLINT(readability-identifier-naming): the standard names it.

  AlignedAllocator() = default;
  template <class U>
  explicit AlignedAllocator(const AlignedAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), kAlignment));
  }
  void deallocate(T* memory, std::size_t /*count*/) { ::operator delete(memory, kAlignment); }
  bool operator==(const AlignedAllocator& /*other*/) const { return true; }
  bool operator!=(const AlignedAllocator& /*other*/) const { return false; }
};

/// For sums that are added to in whole vectors, which is slow across two cache lines.
using AlignedVector = std::vector<double, AlignedAllocator<double>>;

}  // namespace bsdekit
