#pragma once

#include "bsdekit/sdp/estimators/samples.hpp"
#include "bsdekit/sdp/problem.hpp"

namespace bsdekit {

/// A block of paths between the times of the grid, where the wall takes its share of each.
class Walk {
 public:
  /// Starts `out` with what the wall does in the first step, whose noise was `first`.
  Walk(const Problem& problem, Index step, const Departure& departure, const Noise& first,
       const Outcomes& out, Scratch& scratch, Arena& arena);

  /// Sets the outcomes' lead, from the driver's `gain` and from z at the end of the first step.
  void lead(double share_before, ConstBlock gain, ConstBlock z) const;
  /// Takes a later step, in place.
  void advance(Index step, const Noise& noise, Points x, Arena& arena);

  PathSum sum;

 private:
  [[nodiscard]] bool walled() const { return !problem_.crossings.empty(); }

  const Problem& problem_;
  Block lead_;
  Survival survival_{};
};

}  // namespace bsdekit
