#pragma once

#include <vector>

#include "bsdekit/check/paths.hpp"

namespace bsdekit {

/// Walls, events and jumps leave more of some paths than of others, and neighbours with unlike
/// weights do not cancel each other's Sobol increments. This evens those shares out over the first
/// `active` parts, by systematic resampling with a uniform `offset`. Each row keeps what it has
/// collected.
///
/// Returns how many parts go on: fewer as less is left, and none if nothing is.
Index resample(const std::vector<Paths>& parts, Index active, double offset, Arena& arena);

}  // namespace bsdekit
