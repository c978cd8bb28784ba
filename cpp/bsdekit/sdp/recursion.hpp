#pragma once

#include <atomic>
#include <functional>
#include <vector>

#include "bsdekit/sdp/walk.hpp"

namespace bsdekit {

/// The backward recursion of Bender and Meyer's section 3. A step is: sum over the chunks of each
/// cloud, merge, fit. The bits depend on the problem and the scheme alone.
class Recursion {
 public:
  /// Every hook is optional, runs on the calling thread, and may throw to stop the run.
  struct Hooks {
    /// Called about every 50 ms with the number of path-steps so far.
    std::function<void(Index)> poll;
    /// Called with each new estimate.
    std::function<void(const EstimatePtr&)> finished;
    /// Given a step and each cloud's number of chunks, returns what `sum` would for each cloud.
    std::function<std::vector<Sums>(Index, const std::vector<Index>&)> sum_elsewhere;
  };

  Recursion(Problem problem, Scheme scheme, int threads, Hooks hooks = {});

  /// Takes an estimate from an earlier or a remote run of the same problem and scheme.
  void restore(const EstimatePtr& estimate);

  /// Estimates the steps that are missing, from the last to the first, and returns all N.
  std::vector<EstimatePtr> run();

  /// The sums of chunks `first` to `last` (exclusive). Needs the estimates of the step's segment.
  Sums sum(Index step, int cloud, Index first, Index last);

  [[nodiscard]] Index path_steps() const { return path_steps_; }

 private:
  [[nodiscard]] std::vector<Cloud> clouds(Index step) const;
  void prepare_segment(Index step);
  Sums sum(Index step, const Cloud& cloud, Index first, Index last);
  /// Fits every cloud of the estimate's step.
  void regress(Estimate& estimate);
  void fit(const Cloud& cloud, const Sums& sums, Estimate& estimate);
  void truncate(Estimate& estimate, const Bounds& bounds) const;

  Problem problem_;
  Scheme scheme_;
  Hooks hooks_;
  Team team_;
  std::vector<Station> stations_;
  std::vector<bool> prepared_;
  std::atomic<Index> path_steps_{0};
};

}  // namespace bsdekit
