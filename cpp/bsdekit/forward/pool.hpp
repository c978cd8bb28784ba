#pragma once

#include <cstdint>
#include <vector>

#include "bsdekit/forward/curve.hpp"
#include "bsdekit/forward/events.hpp"
#include "bsdekit/forward/jumps.hpp"

namespace bsdekit {

/// A drift of the Brownian motion, which may differ from row to row.
class Steering {
 public:
  virtual ~Steering() = default;

  [[nodiscard]] virtual bool thread_safe() const = 0;
  /// Adds it to the increments of a step.
  virtual void push(Index step, double duration, Points points, Block increments,
                    Arena& arena) const = 0;
};

using SteeringPtr = std::shared_ptr<const Steering>;

/// A start law for any process: a bounded pool of simulated paths. By the Markov property, fresh
/// increments from its points give the right conditional expectations.
///
/// The points of each time are sorted along a space-filling curve. One Sobol coordinate then
/// spreads draws evenly over the states, and the pool's own increments are spread evenly too.
class PathPool final : public StartLaw {
 public:
  /// `size` is a multiple of kRowMultiple. With a region, the paths start uniformly in it, and
  /// some return there at each step so that it stays covered. Steered paths keep their rows, and so
  /// need pseudo-random increments. `events` has one entry for each time, or none. The points are
  /// those after them, and the living take the places of those that a wall has absorbed.
  /// `jumps` has one entry for each step, or none. With `boost`, rare ones are made more often, so
  /// that the fits cover where they land.
  PathPool(ForwardPtr forward, std::vector<double> start, Box region, Index size, Sampling sampling,
           std::uint64_t seed, SteeringPtr steering = nullptr, std::vector<Events> events = {},
           std::vector<Jumps> jumps = {}, bool boost = false);

  void prepare(Team& team) override;
  [[nodiscard]] Index draws() const override { return 1; }
  [[nodiscard]] bool is_discrete() const override { return true; }
  [[nodiscard]] double repeats(Index samples) const override;
  [[nodiscard]] Extent extent(Index step) const override;
  void draw(Index step, const Draws& source, Block coordinates, Arena& arena) const override;

 private:
  [[nodiscard]] ConstBlock points(Index step) const;
  void pass_events(Index step, Block coordinates, bool* absorbed, Team& team) const;
  void jump(const Stream& stream, Index first, const Stride& stride, Arena& arena) const;
  void store_sorted(ConstBlock unsorted, const bool* absorbed, Team& team);

  ForwardPtr forward_;
  std::vector<double> start_;
  Box region_;
  Index size_;
  Sampling sampling_;
  std::uint64_t seed_;
  SteeringPtr steering_;
  std::vector<Events> events_;
  std::vector<Jumps> jumps_;
  bool boost_;
  Index dimension_;
  Curve curve_;
  std::vector<AlignedVector> coordinates_;
};

}  // namespace bsdekit
