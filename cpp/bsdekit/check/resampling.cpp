#include "bsdekit/check/resampling.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

Index resample(const std::vector<Paths>& parts, Index active, double offset, Arena& arena) {
  // Of the rows; with a larger effective number, resampling would add more noise than it saves.
  constexpr double kEvenEnough = 0.9;
  const Index size = parts[0].noise().rows;
  const Index rows = active * size;
  Scratch scratch(arena);
  const Block shares = scratch.block(rows, 1);
  for (Index row = 0; row < rows; ++row) shares.data[row] = parts[row / size].share(row % size);
  const double total = flat(shares).sum();
  if (total == 0) return 0;
  if (!(total * total < kEvenEnough * static_cast<double>(rows) * flat(shares).square().sum())) {
    return active;
  }
  // What is left varies more than the whole did, so the paths thin out only like its root.
  const auto all = static_cast<double>(parts.size());
  const double needed = std::sqrt(total / static_cast<double>(size) * all);
  Index kept = active;
  while (kept % 2 == 0 && static_cast<double>(kept) >= 2 * needed) kept /= 2;

  const Index count = kept * size;
  const double each = total / static_cast<double>(count);
  auto* copies = scratch.array<Index>(rows);
  double passed = 0;
  for (Index row = 0, given = 0; row < rows; given += copies[row++]) {
    passed += shares.data[row];
    copies[row] = std::min(static_cast<Index>(passed / each + offset), count) - given;
    parts[row / size].set_share(row % size, copies[row] > 0 ? each : 0);
  }
  Index free = 0;
  for (Index row = 0; row < rows; ++row) {
    for (Index copy = row < count ? 1 : 0; copy < copies[row]; ++copy, ++free) {
      while (copies[free] > 0) ++free;
      parts[free / size].follow(free % size, parts[row / size], row % size);
    }
  }
  return kept;
}

}  // namespace bsdekit
