#pragma once

#include <atomic>
#include <functional>
#include <vector>

#include "bsdekit/sdp/algorithm.hpp"

namespace bsdekit {

/// Runs the algorithm on threads. Each cloud is summed in chunks, which merge in a fixed order, so
/// the bits depend on the problem and the scheme alone.
class Recursion : private Backend {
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
  std::vector<Sums> sum(Index step, const std::vector<Cloud>& clouds) override;
  void finished(const EstimatePtr& estimate) override;
  Team& team() override { return team_; }

  Sums sum_chunks(Index step, const Cloud& cloud, Index first, Index last);

  Problem problem_;
  Scheme scheme_;
  Hooks hooks_;
  Team team_;
  Stages stages_;
  std::atomic<Index> path_steps_{0};
};

}  // namespace bsdekit
