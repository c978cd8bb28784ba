#pragma once

#include <utility>

#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// What paths collect along a segment, each until a rule stops it.
class PathSum {
 public:
  /// Sets `total` to zero, and keeps adding to it.
  PathSum(Block total, Scratch& scratch);

  /// Adds `term` to the paths that go on.
  void add(ConstBlock term);
  /// Pays y to the paths on which it differs from `held`, and ends them.
  void stop(ConstBlock held, ConstBlock y);

 private:
  Block total_;
  Block alive_;
  bool all_alive_ = true;
};

/// Y at one time. `held` is its value if nothing stops the path at that moment.
struct StepValues {
  Block held;
  Block y;
};

/// All that happens to Y at one time of the grid. Going backward, the driver acts over the step
/// that starts there, and then the holder may exercise:
///
///     held = q + duration f(t, x, q, z),    y = max(held, payoff(t, x)).
class StepRule {
 public:
  StepRule() = default;
  /// A null `driver(x, y, z)` is zero, and a null `payoff(x)` forbids exercise.
  StepRule(double time, double duration, CallbackPtr driver, CallbackPtr payoff)
      : time_(time), duration_(duration), driver_(std::move(driver)), payoff_(std::move(payoff)) {}

  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] bool can_stop() const { return payoff_ != nullptr; }
  [[nodiscard]] bool thread_safe() const;

  /// The rule as a function of the state.
  void apply(ConstBlock x, ConstBlock q, ConstBlock z, StepValues out, Arena& arena) const;
  /// Its instantaneous part alone, which turns `value` from held into y.
  void settle(ConstBlock x, Block value, Arena& arena) const;
  /// The rule along paths: ends those that stop here, and gives what the others `gain` over the
  /// step.
  void collect(ConstBlock x, ConstBlock q, ConstBlock z, Block gain, PathSum& paths,
               Arena& arena) const;

 private:
  void drive(ConstBlock x, ConstBlock q, ConstBlock z, Block gain, Arena& arena) const;
  void combine(ConstBlock x, ConstBlock q, ConstBlock gain, StepValues out, Arena& arena) const;

  double time_ = 0;
  double duration_ = 0;
  CallbackPtr driver_;
  CallbackPtr payoff_;
};

}  // namespace bsdekit
