#include "bsdekit/check/steering.hpp"

#include <cmath>

#include "bsdekit/check/mixing.hpp"
#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

void GuidedSteering::push(Index step, double duration, Points points, Block increments,
                          Arena& arena) const {
  Scratch scratch(arena);
  Guided at = guide_.make(scratch, increments.rows);
  at.x = points;
  guide_.look(step, at, arena);
  // A quarter of the paths stay plain, half get the whole drift, and the rest lie in between or
  // beyond.
  const Block shares = scratch.block(increments.rows, 1);
  for (Index i = 0; i < shares.rows; ++i) {
    const double varied = 0.09 * static_cast<double>(1 + (i / 4 % 16));
    shares.data[i] = i % 2 == 1 ? 1.0 : (i % 4 == 0 ? 0.0 : varied);
  }
  const double most = 4 * std::sqrt(duration);
  const Block drift = scratch.block(increments.rows, increments.cols);
  common_drift(guide_.columns(), at, drift);
  for (Index k = 0; k < increments.cols; ++k) {
    column(increments, k) += (duration * flat(shares) * column(drift, k)).max(-most).min(most);
  }
}

}  // namespace bsdekit
