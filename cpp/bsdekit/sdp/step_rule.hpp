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

/// How the driver at one time is weighted. The paper gives it the whole step that starts there.
/// The trapezoid rule gives it half of that, and half of the step that ends there.
struct DriverWeights {
  double after = 0;
  double before = 0;
  /// Whether the driver gets y in place of q, by one step of a fixed-point iteration.
  bool iterated = false;
};

/// All that happens to Y at one time of the grid. Going backward, the driver acts over the step
/// that starts there, and then the holder may exercise:
///
///     held = q + after f(t, x, q, z),    y = max(held, payoff(t, x)).
class StepRule {
 public:
  StepRule() = default;
  /// A null `driver(x, y, z)` is zero, and a null `payoff(x)` forbids exercise. Where paths can
  /// stop, there is no weight `before`.
  StepRule(double time, DriverWeights weights, CallbackPtr driver, CallbackPtr payoff)
      : time_(time), weights_(weights), driver_(std::move(driver)), payoff_(std::move(payoff)) {}

  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] const DriverWeights& weights() const { return weights_; }
  /// The share of what paths `gain` here that belongs to the step before.
  [[nodiscard]] double share_before() const {
    return driver_ && weights_.before > 0 ? weights_.before / (weights_.before + weights_.after)
                                          : 0;
  }
  [[nodiscard]] bool can_stop() const { return payoff_ != nullptr; }
  [[nodiscard]] bool thread_safe() const;

  /// The rule as a function of the state.
  void apply(ConstBlock x, ConstBlock q, ConstBlock z, StepValues out, Arena& arena) const;
  /// Its instantaneous part alone, which turns `value` from held into y.
  void settle(ConstBlock x, Block value, Arena& arena) const;
  /// The rule along paths: ends those that stop here, and gives what the others `gain`.
  void collect(ConstBlock x, ConstBlock q, ConstBlock z, Block gain, PathSum& paths,
               Arena& arena) const;

 private:
  void drive(ConstBlock x, ConstBlock q, ConstBlock z, double weight, Block gain,
             Arena& arena) const;
  void combine(ConstBlock x, ConstBlock q, ConstBlock gain, StepValues out, Arena& arena) const;

  double time_ = 0;
  DriverWeights weights_;
  CallbackPtr driver_;
  CallbackPtr payoff_;
};

}  // namespace bsdekit
