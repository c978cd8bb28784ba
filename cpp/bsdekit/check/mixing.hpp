#pragma once

#include "bsdekit/check/guide.hpp"

namespace bsdekit {

// How the components of a system feel each other. The forward pass treats each by its own slope in
// y and a drift that all share, as it does a scalar equation. The other slopes mix the components'
// residuals, and the weights of the paths.

/// The mean over the components of each one's slope in its own z, as rows x d.
void common_drift(const Columns& columns, const Guided& at, Block out);

/// The slopes in other components' y, as a matrix with a zero diagonal.
Block cross_slopes(const Columns& columns, const Guided& at, Scratch& scratch);

/// weights <- weights exp(duration cross), to second order.
void mix_over(double duration, ConstBlock cross, Index components, Block weights, Arena& arena);

/// For each component, its slopes in every z less the common `drift`: a matrix of m x (m d).
Block other_drifts(const Columns& columns, const Guided& at, ConstBlock drift, Scratch& scratch);

/// weights <- weights (1 + the sum over the noises of `others` times `increments`).
void mix_along(ConstBlock others, ConstBlock increments, Index components, Block weights,
               Arena& arena);

}  // namespace bsdekit
