#pragma once

#include <cstdint>
#include <vector>

#include "bsdekit/forward/curve.hpp"
#include "bsdekit/forward/forward.hpp"
#include "bsdekit/support/team.hpp"

namespace bsdekit {

/// A start law for any process: a bounded pool of simulated paths. By the Markov property, fresh
/// increments from its points give the right conditional expectations.
///
/// The points of each time are sorted along a space-filling curve. One Sobol coordinate then
/// spreads draws evenly over the states, and the pool's own increments are spread evenly too.
class PathPool final : public StartLaw {
 public:
  /// `size` is a multiple of kRowMultiple. With a region, the paths start uniformly in it, and
  /// some return there at each step so that it stays covered.
  PathPool(const Forward& forward, const std::vector<double>& start, const Box& region, Index size,
           Sampling sampling, std::uint64_t seed, Team& team);

  [[nodiscard]] Index draws() const override { return 1; }
  [[nodiscard]] bool is_discrete() const override { return true; }
  [[nodiscard]] double repeats(Index samples) const override;
  [[nodiscard]] Extent extent(Index step) const override;
  void draw(Index step, const Draws& source, Block coordinates, Arena& arena) const override;

 private:
  [[nodiscard]] ConstBlock points(Index step) const;
  void store_sorted(ConstBlock unsorted, Team& team);

  Index size_;
  Index dimension_;
  Curve curve_;
  std::vector<std::unique_ptr<double[]>> coordinates_;  // NOLINT(modernize-avoid-c-arrays)
};

}  // namespace bsdekit
