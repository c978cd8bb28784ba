#pragma once

#include <cstddef>
#include <cstdint>
#include <new>
#include <stdexcept>
#include <vector>

namespace bsdekit {

/// The size of a cache line, and of the widest vector register. Eigen handles the elements before
/// the first aligned address one by one, and its scalar and vector code may round differently. So
/// results are reproducible only if every buffer that Eigen maps starts at such an address.
constexpr std::align_val_t kAlignment{64};

/// Returns `address`, and throws std::logic_error if it is not aligned. The test is the same for
/// every instruction set, so any processor finds a buffer that would matter only with AVX-512.
template <class T>
T* require_aligned(T* address) {
  if (reinterpret_cast<std::uintptr_t>(address) % static_cast<std::size_t>(kAlignment) != 0) {
    throw std::logic_error("bsdekit mapped a buffer that is not aligned to 64 bytes");
  }
  return address;
}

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

/// The storage of everything that Eigen maps, apart from scratch memory.
template <class T>
using AlignedVectorOf = std::vector<T, AlignedAllocator<T>>;
using AlignedVector = AlignedVectorOf<double>;
using AlignedFloats = AlignedVectorOf<float>;

}  // namespace bsdekit
