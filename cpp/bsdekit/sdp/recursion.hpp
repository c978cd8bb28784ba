#pragma once

#include <atomic>
#include <functional>
#include <vector>

#include "bsdekit/sdp/algorithm.hpp"
#include "bsdekit/support/crew.hpp"

namespace bsdekit {

/// Runs the algorithm on threads. Each cloud is summed in chunks, which merge in a fixed order, so
/// the bits depend on the problem and the scheme alone.
class Recursion : private Backend {
 public:
  /// Every hook is optional, runs on the thread of `run`, and may throw to stop it.
  struct Hooks {
    /// Called with each new estimate.
    std::function<void(const EstimatePtr&)> finished;
    /// Given a step and each cloud's number of chunks, returns what `sum` would for each cloud.
    std::function<std::vector<Sums>(Index, const std::vector<Index>&)> sum_elsewhere;
  };

  Recursion(Problem problem, Scheme scheme, Hooks hooks = {});

  /// Takes an estimate from an earlier or a remote run of the same problem and scheme.
  void restore(const EstimatePtr& estimate);

  /// Estimates the steps that are missing, from the last to the first, and returns all N.
  /// The start law is then let go, as it may be large.
  std::vector<EstimatePtr> run(Team& team);
  /// Likewise, with a crew of its own.
  std::vector<EstimatePtr> run(int threads);
  [[nodiscard]] std::vector<EstimatePtr> estimates() const;

  /// The sums of chunks `first` to `last` (exclusive). Needs the estimates of the step's segment.
  Sums sum(Index step, int cloud, Index first, Index last, Team& team);

  [[nodiscard]] Index path_steps() const { return path_steps_; }

 private:
  std::vector<Sums> sum(Index step, const std::vector<Cloud>& clouds, Team& team) override;
  void finished(const EstimatePtr& estimate) override;

  Sums sum_chunks(Index step, const Cloud& cloud, Index first, Index last, Team& team);

  Problem problem_;
  Scheme scheme_;
  Hooks hooks_;
  Stages stages_;
  std::atomic<Index> path_steps_{0};
};

}  // namespace bsdekit
