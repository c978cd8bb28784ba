#pragma once

#include <vector>

#include "bsdekit/random/stretch.hpp"
#include "bsdekit/sdp/estimate.hpp"

namespace bsdekit {

/// Importance sampling: the first increment, and for global bases the start, come from a wider law.
///
/// What the control variates leave of a response grows like the square of the increment, so the
/// error of Sobol points comes from their few outermost ones. Weights damp those: in one dimension
/// the error falls about fivefold. Along one direction a global fit gains as much again from wider
/// starts.
struct Importance {
  Stretch increment;
  Stretch start;

  [[nodiscard]] bool acts() const { return increment.acts() || start.acts(); }

  /// Along `direction`, or on all `noises` axes if that is empty.
  static Importance choose(Index noises, const std::vector<double>& direction,
                           const std::vector<Target>& targets);
};

}  // namespace bsdekit
