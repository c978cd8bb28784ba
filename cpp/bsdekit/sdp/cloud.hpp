#pragma once

#include <vector>

#include "bsdekit/sdp/problem.hpp"
#include "bsdekit/sdp/scheme.hpp"

namespace bsdekit {

/// A set of samples of one step, and the regressions that use it.
struct Cloud {
  int index;
  Index samples;
  std::vector<Target> targets;
  /// Whether the samples come in antithetic pairs, each of which is one observation.
  bool paired = false;

  [[nodiscard]] bool learns() const { return targets.front().basis->learns(); }
  [[nodiscard]] Index observations(Index count) const { return paired ? (count + 1) / 2 : count; }

  /// The targets' sums are followed by those of the weights, the responses and the end values.
  [[nodiscard]] Index sum_count() const;
  /// Samples are summed in chunks of this size, which depends on nothing but the cloud.
  [[nodiscard]] Index chunk_size() const;
  [[nodiscard]] Index chunk_count() const { return (samples + chunk_size() - 1) / chunk_size(); }
};

/// One cloud, or one for q and one for z.
std::vector<Cloud> clouds(const Problem& problem, const Scheme& scheme, Index step);

}  // namespace bsdekit
