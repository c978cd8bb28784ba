#pragma once

#include <functional>

#include "bsdekit/sdp/cloud.hpp"
#include "bsdekit/sdp/estimators/samples.hpp"
#include "bsdekit/sdp/sums.hpp"

namespace bsdekit {

// The regressions of a cloud. Samples enter through sums, so no path is ever stored.

/// Adds a block of samples to the sums. `respond(out)` gives the responses of all columns; a basis
/// that fits a gradient takes Xi itself, and does without.
void accumulate(const Problem& problem, const Cloud& cloud, Index step, const Samples& samples,
                const Outcomes& outcomes, const std::function<void(Block)>& respond, Sums& sums,
                Arena& arena);

/// Solves the normal equations, and adds the fits to `estimate`.
void fit(const Stages& stages, const Scheme& scheme, const Cloud& cloud, Sums& sums,
         Estimate& estimate, Team& team);

/// Clamps each column whose responses the sums have seen near their range.
void clamp_to_responses(const Cloud& cloud, const Sums& sums, Estimate& estimate);

}  // namespace bsdekit
