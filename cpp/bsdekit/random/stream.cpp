#include "bsdekit/random/stream.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "bsdekit/random/normal.hpp"
#include "bsdekit/random/sobol.hpp"
#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

constexpr Index kWordsAtOnce = 256;
// Samples use counters below 2^30, so this one is free for the scrambling keys.
constexpr std::uint32_t kKeyCounter = 0xFFFFFFFF;

}  // namespace

Stream::Stream(Sampling sampling, std::uint64_t seed, Index step, int cloud, Index dimensions)
    : seed_(seed),
      step_(static_cast<std::uint32_t>(step)),
      cloud_(static_cast<std::uint32_t>(cloud)) {
  if (sampling == Sampling::kRandom) return;
  for (std::uint32_t k = 0; k < std::min(dimensions, kSobolDimensions); ++k) {
    scrambling_.push_back(philox({kKeyCounter, k, step_, cloud_}, seed_));
  }
}

void Stream::orient(std::vector<double> direction) {
  mirror_ = std::move(direction);
  const double scale = 1 / std::sqrt(1 + std::abs(mirror_[0]));
  mirror_[0] += std::copysign(1.0, mirror_[0]);
  for (double& entry : mirror_) entry *= scale;
}

void Stream::words(Index dimension, std::uint32_t first, Index count, std::uint32_t* out) const {
  const Index block = folded_ ? 0 : static_cast<Index>(mirror_.size());
  if (block > 0 && (dimension == 1 || dimension == block)) dimension = block + 1 - dimension;
  if (dimension < static_cast<Index>(scrambling_.size())) {
    sobol_reversed(dimension, first, count, out);
    scramble(scrambling_[dimension], count, out);
    for (Index i = 0; folded_ && dimension == 0 && i < count; ++i) out[i] >>= 1;
    return;
  }
  philox_tiles({first / 4, static_cast<std::uint32_t>(dimension), step_, cloud_}, seed_,
               count / kRowMultiple, out);
}

template <class Transform>
void Stream::fill(Index dimension, Index first, Block out, Transform transform) const {
  std::array<std::uint32_t, kWordsAtOnce> strip;
  for (Index k = 0; k < out.cols; ++k) {
    for (Index row = 0; row < out.rows; row += kWordsAtOnce) {
      const Index count = std::min(kWordsAtOnce, out.rows - row);
      words(dimension + k, static_cast<std::uint32_t>(first + row), count, strip.data());
      transform(strip.data(), count, out.col(k) + row);
    }
  }
}

void Stream::normals(Index dimension, Index first, Block out, double scale) const {
  fill(dimension, first, out, [scale](const std::uint32_t* strip, Index count, double* values) {
    normal_quantiles(strip, count, scale, values);
  });
  if (mirror_.empty() || out.cols != static_cast<Index>(mirror_.size())) return;
  for (Index row = 0; row < out.rows; row += kRowMultiple) {
    Tile along = Tile::Zero();
    for (Index k = 0; k < out.cols; ++k) along += mirror_[k] * tile_at(out.col(k) + row);
    for (Index k = 0; k < out.cols; ++k) tile_at(out.col(k) + row) -= mirror_[k] * along;
  }
}

void Stream::uniforms(Index dimension, Index first, Block out) const {
  fill(dimension, first, out, [](const std::uint32_t* strip, Index count, double* values) {
    for (Index i = 0; i < count; ++i) values[i] = (strip[i] + 0.5) * 0x1p-32;
  });
}

}  // namespace bsdekit
