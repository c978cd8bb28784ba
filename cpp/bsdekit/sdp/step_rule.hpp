#pragma once

#include <utility>

#include "bsdekit/forward/events.hpp"

namespace bsdekit {

/// What paths collect along a segment, each with the share of it that still goes on.
class PathSum {
 public:
  /// Sets `total` to zero, and keeps adding to it.
  PathSum(Block total, Scratch& scratch);

  void add(ConstBlock term);
  /// Multiplies a term by the shares that go on now.
  void weigh(Block term) const;
  /// Adds `paid`, and lets only `share` of each path go on: one for all components, or one each.
  void branch(ConstBlock paid, ConstBlock share);

 private:
  Block total_;
  Block weights_;
  bool weighted_ = false;
};

/// Y at one time. `held` is its value if the holder does not exercise on arrival.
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

/// The right to stop at one time. Null `payoff(x)` for none.
struct Right {
  CallbackPtr payoff;
  /// Whether it holds after that time's events as well as before.
  bool also_after = false;
};

/// All that happens to Y at one time of the grid. Going backward, the driver acts over the step
/// that starts there, the events take that value back to the states before them, and then the
/// holder may exercise:
///
///     held = events(q + after f(t, x, q, z)),    y = max(held, payoff(t, x)).
///
/// The maximum is that of each component. q and z belong to the last states of the events' passage.
class StepRule {
 public:
  StepRule() = default;
  /// A null `driver(x, y, z)` is zero. Where paths can stop or meet events, there is no weight
  /// `before`.
  StepRule(double time, DriverWeights weights, CallbackPtr driver, Right right, Events events)
      : time_(time),
        weights_(weights),
        driver_(std::move(driver)),
        payoff_(std::move(right.payoff)),
        also_after_(right.also_after),
        events_(std::move(events)) {}

  [[nodiscard]] double time() const { return time_; }
  [[nodiscard]] const DriverWeights& weights() const { return weights_; }
  /// The share of what paths `gain` here that belongs to the step before.
  [[nodiscard]] double share_before() const {
    return driver_ && weights_.before > 0 ? weights_.before / (weights_.before + weights_.after)
                                          : 0;
  }
  [[nodiscard]] bool can_stop() const { return payoff_ != nullptr; }
  [[nodiscard]] bool stops_after() const {
    return payoff_ && also_after_ && !events_.changes.empty();
  }
  [[nodiscard]] const Events& events() const { return events_; }
  [[nodiscard]] bool thread_safe() const;

  /// The rule as a function of the state.
  void apply(const Passage& passage, ConstBlock q, ConstBlock z, StepValues out,
             Arena& arena) const;
  /// What paths get that arrive there: y, and the driver's share of the step before.
  void on_arrival(const Passage& passage, ConstBlock q, ConstBlock z, Block y, Arena& arena) const;
  /// Its instantaneous part alone. `values.held` comes with the value after all of it. If `slope`
  /// has columns, that matrix is multiplied by the derivative of y in that value.
  void settle(const Passage& passage, StepValues values, Block slope, Arena& arena) const;
  /// One chance to exercise, with `slope` likewise.
  void exercise(ConstBlock x, Block value, Block slope, Arena& arena) const;
  /// The rule along paths: pays what ends here, and gives what the rest `gain`. At their
  /// `last` time that is q, so the rule need not be linearised.
  void collect(const Passage& passage, ConstBlock q, ConstBlock z, bool last, Block gain,
               PathSum& paths, Arena& arena) const;

 private:
  void drive(ConstBlock x, ConstBlock q, ConstBlock z, double weight, Block gain,
             Arena& arena) const;

  double time_ = 0;
  DriverWeights weights_;
  CallbackPtr driver_;
  CallbackPtr payoff_;
  bool also_after_ = false;
  Events events_;
};

}  // namespace bsdekit
