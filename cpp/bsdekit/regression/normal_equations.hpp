#pragma once

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

/// Adds design^T diag(weights) design, over the first `count` rows, to the lower triangle of
/// `gram`. Entries above the diagonal may change too. `weights` may be null.
void add_gram(ConstBlock design, const double* weights, Index count, double* gram, Arena& arena);

/// Solves gram x = moments in place, from the lower triangle of `gram`.
///
/// The columns are scaled to unit length. Directions whose eigenvalue is well below `cutoff` are
/// then left out, as by a pseudo-inverse, and those well above it are exact to rounding. This takes
/// one Cholesky factorisation with `cutoff` added to the diagonal, and two refinements.
void solve_normal_equations(ConstBlock gram, Block moments, Arena& arena, double cutoff = 1e-11);

}  // namespace bsdekit
