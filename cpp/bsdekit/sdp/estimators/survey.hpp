#pragma once

#include <vector>

#include "bsdekit/sdp/problem.hpp"

namespace bsdekit {

/// What z looks like one step later, on a few fixed points. The variance reductions adapt to it.
struct Survey {
  /// The largest entry of each component's z; zero in the last step.
  std::vector<double> largest;
  /// The unit vector along which z mostly lies; empty if there is none, or none was asked for.
  std::vector<double> direction;
};

/// In the last step, differences of Y at the horizon stand in for z.
Survey survey(const Stages& stages, Index step, bool with_direction, Arena& arena);

}  // namespace bsdekit
