#pragma once

#include "bsdekit/sdp/estimators/estimator.hpp"

namespace bsdekit {

/// A block of paths between the times of the grid, where they jump and the wall takes its share.
class Walk {
 public:
  /// Starts `out` with what happens in the first step, whose noise was `first`.
  Walk(const Estimator& estimator, const Departure& departure, const Noise& first,
       const Outcomes& out, Scratch& scratch, Arena& arena);

  /// Sets the outcomes' lead, from the driver's `gain` and from z at the end of the first step.
  void lead(double share_before, ConstBlock gain, ConstBlock z) const;
  /// Likewise if that is the horizon, where Y is `final`.
  void lead(ConstBlock final) const;
  /// The rule at a step's start charges the driver even after an exit. This makes up for that, from
  /// the `gain` of the `rule` at its end.
  void refund(const StepRule& rule, ConstBlock gain) const;
  /// Takes a later step, in place.
  void advance(Index step, const Noise& noise, Points x, Arena& arena);

  PathSum sum;

 private:
  [[nodiscard]] bool walled() const { return !problem_.crossings.empty(); }
  [[nodiscard]] bool is_plain() const { return !walled() && problem_.jumps.empty(); }
  void pass(const Stride& stride, ConstBlock draws, Arena& arena);

  const Estimator& estimator_;
  const Problem& problem_;
  Block xi_;
  Block lead_;
  /// The time for which the last step has yet to charge the driver.
  Block owed_;
  Survival survival_{};
};

}  // namespace bsdekit
