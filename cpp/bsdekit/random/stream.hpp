#pragma once

#include <cstdint>
#include <vector>

#include "bsdekit/random/philox.hpp"
#include "bsdekit/support/block.hpp"

namespace bsdekit {

enum class Sampling : std::uint8_t { kRandom, kSobol };

/// Clouds 0 and 1 are the samples of q and z. These others keep auxiliary draws apart from them.
constexpr int kPoolCloud = 2;
constexpr int kRegionCloud = 3;
constexpr int kSurveyCloud = 4;
constexpr int kCheckCloud = 6;

/// The random numbers of one cloud of samples. Each is a pure function of (seed, step, cloud,
/// dimension, sample), so any thread or machine can produce any range of them.
class Stream {
 public:
  /// With Sobol sampling, the first `dimensions` (at most kSobolDimensions) are scrambled Sobol
  /// coordinates and later ones are pseudo-random.
  Stream(Sampling sampling, std::uint64_t seed, Index step, int cloud, Index dimensions);

  /// Turns every later block of `direction.size()` normals so that its first dimension runs along
  /// that unit vector, and gives the first two such blocks the two best Sobol dimensions. The law
  /// stays the same, but a function of that direction alone becomes a two-dimensional integral.
  void orient(std::vector<double> direction);

  /// Prepares Sobol points for antithetic pairs that take their starts in order. The first normal
  /// keeps one sign, which doubles its resolution, and the first block keeps the best dimensions.
  void fold() { folded_ = true; }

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
  /// v in the reflection I - v v^T; empty for none.
  std::vector<double> mirror_;
  bool folded_ = false;
};

}  // namespace bsdekit
