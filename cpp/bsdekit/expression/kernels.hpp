#pragma once

#include <array>

#include "bsdekit/expression/operation.hpp"
#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// Kernels work on this many values at a time.
constexpr Index kLanes = 16;
/// And on at most this many in one call, so that registers stay in the first-level cache.
constexpr Index kStrip = 256;

/// An array with `step` kLanes, or kLanes copies of a constant with `step` 0.
struct Operand {
  const double* values;
  Index step;
};
using Operands = std::array<Operand, 3>;

/// Computes `count` values, a multiple of kLanes. `out` may be one of the operands.
using Kernel = void (*)(const Operands& operands, double* out, Index count);

Kernel kernel(Operation operation);

/// One pass for outer(inner(a, b), c), or for outer(c, inner(a, b)) if `inner_second`, rounded as
/// the two operations would be. Null if there is none for the pair.
Kernel fused_kernel(Operation outer, Operation inner, bool inner_second);

}  // namespace bsdekit
