#pragma once

#include <cstdint>
#include <vector>

#include "bsdekit/random/philox.hpp"
#include "bsdekit/support/block.hpp"

namespace bsdekit {

enum class Sampling : std::uint8_t { kRandom, kSobol };

/// The random numbers of one cloud of samples. Each is a pure function of (seed, step, cloud,
/// dimension, sample), so any thread or machine can produce any range of them.
class Stream {
 public:
  /// With Sobol sampling, the first `dimensions` (at most kSobolDimensions) are scrambled Sobol
  /// coordinates and later ones are pseudo-random.
  Stream(Sampling sampling, std::uint64_t seed, Index step, int cloud, Index dimensions);

  /// Column k of `out` gets dimension `dimension + k` of the samples from `first` on, times
  /// `scale`. `first` is a multiple of kRowMultiple.
  void normals(Index dimension, Index first, Block out, double scale = 1.0) const;

  /// Likewise, uniform on (0, 1).
  void uniforms(Index dimension, Index first, Block out) const;

 private:
  template <class Transform>
  void fill(Index dimension, Index first, Block out, Transform transform) const;
  void words(Index dimension, std::uint32_t first, Index count, std::uint32_t* out) const;

  std::uint64_t seed_;
  std::uint32_t step_;
  std::uint32_t cloud_;
  std::vector<PhiloxWords> scrambling_;
};

}  // namespace bsdekit
