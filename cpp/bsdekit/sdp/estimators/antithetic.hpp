#pragma once

#include <functional>
#include <vector>

#include "bsdekit/sdp/estimate.hpp"
#include "bsdekit/sdp/estimators/samples.hpp"
#include "bsdekit/sdp/scheme.hpp"

namespace bsdekit {

// Antithetic pairs: two paths from each start, with opposite first increments.

/// A pool's points are used twice anyway, so pairs share the work at the start and add little
/// noise. With an exact law they add as much noise as they save time.
bool pairs_pay(const StartLaw& start, const Scheme& scheme, const std::vector<Target>& targets);

/// Takes both first steps, lets `follow(departure, outcomes)` finish each path, and combines the
/// two.
void follow_pairs(const Forward& forward, Index step, const Samples& samples,
                  const std::function<void(const Departure&, const Outcomes&)>& follow,
                  const Outcomes& out, Arena& arena);

/// Follows the pairs once more from starts that have moved a little along sigma times `increments`,
/// and gives `out` its nudges and slope. A pair's own difference is the slope of q only if the step
/// translates; otherwise a fit to it would be off by the order of Delta at every step.
void follow_neighbours(const Forward& forward, Index step, const Samples& samples,
                       ConstBlock increments,
                       const std::function<void(const Departure&, const Outcomes&)>& follow,
                       Outcomes& out, Scratch& scratch, Arena& arena);

}  // namespace bsdekit
