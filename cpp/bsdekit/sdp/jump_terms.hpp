#pragma once

#include "bsdekit/sdp/estimators/estimator.hpp"

namespace bsdekit {

/// Adds what the jumps of a step give to `sum`, and moves the paths that take them.
///
/// The jump driver is taken at the end of the step, from one jump of each path. With variance
/// reduction, a path's own choice between stride and leap is replaced by their mean under the next
/// fit. At the end of a segment that fit is all there is, so no path has to choose.
void add_jumps(const Estimator& estimator, const Stride& stride, ConstBlock draws, PathSum& sum,
               Arena& arena);

}  // namespace bsdekit
