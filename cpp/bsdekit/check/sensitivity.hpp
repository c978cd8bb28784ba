#pragma once

#include "bsdekit/check/guide.hpp"

namespace bsdekit {

/// What a coupled process adds to the slopes of the driver. An error in y or z moves the end of the
/// step, and so changes the guide's value there. With these the pass is still a step of Newton's
/// method, and without them it would be one of Picard's.
///
/// They are differences, laid out like the slopes in `Guided::linear`. Each row uses the
/// `increments` of another, so that its slopes are independent of its own.
Block coupling_slopes(const Forward& forward, const Guide& guide, Index step, const Guided& now,
                      ConstBlock increments, Scratch& scratch, Arena& arena);

}  // namespace bsdekit
