#pragma once

#include <vector>

#include "bsdekit/sdp/estimators/estimator.hpp"
#include "bsdekit/sdp/sums.hpp"

namespace bsdekit {

/// Where the work of the algorithm is done. `Recursion` is the one with threads.
class Backend {
 public:
  virtual ~Backend() = default;

  /// For each cloud, what `add_samples` gives over all its samples.
  virtual std::vector<Sums> sum(Index step, const std::vector<Cloud>& clouds, Team& team) = 0;
  virtual void finished(const EstimatePtr& estimate) = 0;
};

/// The step at which the paths of `step` end: the paper's tau, and N for the last step.
Index segment_end(Index step, Index segment, Index steps);

/// Simulates `count` samples from `first` on, and adds them to the sums of their regressions.
void add_samples(const Estimator& estimator, Index first, Index count, Sums& sums, Arena& arena);

/// Gives `stages` the estimates that it lacks, from the last step to the first.
void backward_recursion(Stages& stages, const Scheme& scheme, Backend& backend, Team& team);

/// Y0 of each component, from the estimate and the rule of step 0.
std::vector<double> initial_value(const Forward& forward, const Estimate& first,
                                  const StepRule& rule, const std::vector<double>& x0);

}  // namespace bsdekit
