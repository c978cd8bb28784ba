#pragma once

#include <vector>

#include "bsdekit/grid/pde.hpp"

namespace bsdekit::grid {

/// Returns the same equation in the coordinates x - `velocity` t.
///
/// A coordinate that acts as a clock then stands still. Differences along it would smear any jump
/// in the solution, with no noise to hide that. The range of the process must be unbounded along
/// each coordinate that has a velocity.
Pde in_moving_frame(Pde pde, const std::vector<double>& velocity);

}  // namespace bsdekit::grid
