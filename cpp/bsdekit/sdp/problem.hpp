#pragma once

#include <functional>
#include <vector>

#include "bsdekit/forward/jumps.hpp"
#include "bsdekit/sdp/feedback.hpp"
#include "bsdekit/sdp/step_rule.hpp"

namespace bsdekit {

/// The equation on a time grid. The functions that give callbacks are called on the thread
/// of the run, at most once per step.
struct Problem {
  ForwardPtr forward;
  StartLawPtr start;
  /// xi(x).
  CallbackPtr terminal;
  /// f(x, y, z) at a step before N, given that step's estimate. Unset for f = 0.
  std::function<CallbackPtr(Index, const EstimatePtr&)> driver;
  /// The right to stop at a step. May be unset.
  std::function<Right(Index)> right;
  /// For each step, whether it takes the driver by the trapezoid rule. Empty for the paper's rule.
  std::vector<bool> trapezoid;
  /// One for each time, and one for each step. Either may be empty.
  std::vector<Events> events;
  std::vector<Crossing> crossings;
  /// One for each step, or none.
  std::vector<Jumps> jumps;
  /// Of Y.
  Index components = 1;
  /// That of a coupled process, which the run fills with its own estimates.
  std::shared_ptr<FittedFeedback> feedback;

  [[nodiscard]] Columns columns() const { return {forward->noise_dimension(), components}; }
  /// At step N, `estimate` is null.
  [[nodiscard]] StepRule rule(Index step, const EstimatePtr& estimate) const;
};

/// At a step from 0 to N, with `trapezoid` as in a problem.
DriverWeights driver_weights(const Forward& forward, const std::vector<bool>& trapezoid,
                             Index step);

/// What a run knows so far: the estimate and the rule at each time of the grid.
class Stages {
 public:
  explicit Stages(const Problem& problem);

  [[nodiscard]] const Problem& problem() const { return problem_; }
  /// Null at step N, and where there is none yet.
  [[nodiscard]] const EstimatePtr& estimate(Index step) const { return stages_[step].estimate; }
  void set(const EstimatePtr& estimate);

  /// Makes the rules from step `first` to `last`, which must have their estimates. Returns whether
  /// those steps may be evaluated on any thread.
  bool prepare(Index first, Index last);
  [[nodiscard]] const StepRule& rule(Index step) const { return stages_[step].rule; }
  /// Y at step N. Its events move `x`.
  void terminal_value(Points x, Block y, Arena& arena) const;
  /// What paths get that arrive at a step, by its fit.
  void value(Index step, Points x, Block y, Arena& arena) const;

 private:
  struct Stage {
    EstimatePtr estimate;
    StepRule rule;
    bool prepared = false;
  };

  const Problem& problem_;
  std::vector<Stage> stages_;
};

}  // namespace bsdekit
