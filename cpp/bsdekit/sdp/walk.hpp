#pragma once

#include <vector>

#include "bsdekit/sdp/scheme.hpp"
#include "bsdekit/sdp/sums.hpp"

namespace bsdekit {

/// What paths meet at one time.
struct Station {
  EstimatePtr estimate;
  CallbackPtr driver;
  CallbackPtr payoff;
};

/// A set of samples of one step, and the regressions that use it.
struct Cloud {
  int index;
  Index samples;
  std::vector<Target> targets;
  /// Whether the samples come in antithetic pairs, each of which is one observation.
  bool paired = false;

  [[nodiscard]] Index observations(Index count) const { return paired ? (count + 1) / 2 : count; }

  /// The targets' sums are followed by those of the weights, the responses and the end values.
  [[nodiscard]] Index sum_count() const;
  /// Samples are summed in chunks of this size, which depends on nothing but the cloud.
  [[nodiscard]] Index chunk_size() const;
  [[nodiscard]] Index chunk_count() const { return (samples + chunk_size() - 1) / chunk_size(); }
};

/// Draws samples of one cloud, walks them along their segment and adds them to the sums.
///
/// A sample's random numbers are, in order: the first Brownian increment, the start, the first
/// step's extra normals, and then the increment and extra normals of each later step.
class Walk {
 public:
  /// `stations` has an entry for each time, filled from `step + 1` to the segment's end.
  Walk(const Problem& problem, const Scheme& scheme, const std::vector<Station>& stations,
       Index step, const Cloud& cloud, Arena& arena);

  [[nodiscard]] Index length() const { return end_ - step_; }
  [[nodiscard]] bool thread_safe() const { return thread_safe_; }
  /// The best number of samples to pass to `add`.
  [[nodiscard]] Index block_rows() const;

  void add(Index first, Index count, Sums& sums, Arena& arena) const;

 private:
  /// Sets up importance sampling, along `direction` unless that is empty.
  void stretch(const std::vector<double>& direction);
  /// The next step's z on a few fixed points. For the last step, differences of xi stand in.
  Block survey(Scratch& scratch, Arena& arena) const;
  /// Gives each start its response, which for a pair is the mean of the two.
  void walk(Index first, Points start, ConstBlock increments, Block response, Block end_value,
            Block odd, Arena& arena) const;
  /// Xi of the paper, less the control variates of the steps after the first, and its last term.
  /// `points` have made the first step, and move on.
  void follow(Index first, Points points, Block response, Block end_value, Arena& arena) const;
  void terminal_value(Points points, Block value, Arena& arena) const;
  /// The 1 + d responses for q and z, which need no weights any more.
  /// `odd` is empty, or half the difference within each pair, whose mean is then the response.
  void responses(const Observations& plain, ConstBlock odd, ConstBlock increments, Block out,
                 Arena& arena) const;

  const Problem& problem_;
  const Forward& forward_;
  const std::vector<Station>& stations_;
  const Cloud& cloud_;
  Index step_;
  Index end_;
  bool variance_reduction_;
  bool thread_safe_;
  Stream stream_;
  Stretch increment_stretch_;
  Stretch start_stretch_;
  double largest_guess_ = 0;
};

}  // namespace bsdekit
