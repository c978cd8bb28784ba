#include "bsdekit/forward/curve.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

constexpr int kKeyBits = 12;

int key_axes(Index dimension) { return static_cast<int>(std::min<Index>(dimension, 4)); }

/// The cell of each point in a grid over the first few coordinates, standardised and squashed.
void grid_keys(ConstBlock points, int* keys) {
  const int axes = key_axes(points.cols);
  const int bits = kKeyBits / axes;
  std::fill_n(keys, points.rows, 0);
  for (int k = 0; k < axes; ++k) {
    const double mean = column(points, k).mean();
    const double deviation = std::sqrt((column(points, k) - mean).square().mean());
    if (!std::isfinite(deviation)) throw Diverged("the forward process overflowed");
    const float half = 0.4999F * static_cast<float>(1 << bits);
    const double* x = points.col(k);
    const double scale = deviation > 0 ? 1 / deviation : 0.0;
    for (Index i = 0; i < points.rows; ++i) {
      const auto score = static_cast<float>((x[i] - mean) * scale);
      keys[i] = keys[i] << bits | static_cast<int>(half + half * score / (1 + std::abs(score)));
    }
  }
}

/// The keys in Morton order, which interleaves the bits of the axes.
std::vector<int> curve_order(int axes) {
  const int bits = kKeyBits / axes;
  std::vector<int> order(Index{1} << kKeyBits);
  for (int rank = 0; rank < 1 << kKeyBits; ++rank) {
    for (int bit = 0; bit < kKeyBits; ++bit) {
      order[rank] |= (rank >> bit & 1) << (bit % axes * bits + bit / axes);
    }
  }
  return order;
}

}  // namespace

Curve::Curve(Index dimension) : cells_(curve_order(key_axes(dimension))) {}

void Curve::sort(ConstBlock points, int* order, Arena& arena) const {
  Scratch scratch(arena);
  int* keys = scratch.array<int>(points.rows);
  grid_keys(points, keys);
  std::array<int, 1 << kKeyBits> positions{};
  for (Index i = 0; i < points.rows; ++i) ++positions[keys[i]];
  int total = 0;
  for (const int key : cells_) total += std::exchange(positions[key], total);
  for (int i = 0; i < points.rows; ++i) order[positions[keys[i]]++] = i;
}

}  // namespace bsdekit
