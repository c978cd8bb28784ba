#include "bsdekit/forward/state_dependent.hpp"

#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

StateDependent::StateDependent(std::vector<double> times, Index dimension, bool diagonal,
                               Loading mixing)
    : Forward(std::move(times), dimension, mixing.cols(), false),
      diagonal_(diagonal),
      mixing_(std::move(mixing)) {
  require(mixing_.rows() == mixing_.cols() && (!diagonal || mixing_.rows() == dimension),
          "the mixing matrix has the wrong shape");
}

Block StateDependent::volatility(Index step, Points points, Scratch& scratch, Arena& arena) const {
  const Block values =
      scratch.block(points.states.rows, dimension() * (diagonal_ ? 1 : noise_dimension()));
  fill_volatility(step, points, values, arena);
  return values;
}

Block StateDependent::mix(ConstBlock increments, Scratch& scratch) const {
  const Block mixed = scratch.block(increments.rows, increments.cols);
  mixing_.apply(increments, mixed);
  return mixed;
}

void StateDependent::scale(ConstBlock sigma, ConstBlock mixed, Block out) const {
  if (diagonal_) {
    flat(out) = flat(sigma) * flat(mixed);
    return;
  }
  flat(out).setZero();
  for (Index k = 0; k < sigma.cols; ++k) {
    column(out, k / mixed.cols) += column(sigma, k) * column(mixed, k % mixed.cols);
  }
}

void StateDependent::displace(Index step, Points points, ConstBlock increments, Block out,
                              Arena& arena) const {
  Scratch scratch(arena);
  const Block sigma = volatility(step, points, scratch, arena);
  scale(sigma, mix(increments, scratch), out);
}

void StateDependent::to_z(Index step, Points points, ConstBlock gradient, Block z,
                          Arena& arena) const {
  Scratch scratch(arena);
  const Block sigma = volatility(step, points, scratch, arena);
  const Block unmixed = scratch.block(z.rows, z.cols);
  if (diagonal_) {
    flat(unmixed) = flat(sigma) * flat(gradient);
  } else {
    flat(unmixed).setZero();
    for (Index k = 0; k < sigma.cols; ++k) {
      column(unmixed, k % z.cols) += column(sigma, k) * column(gradient, k / z.cols);
    }
  }
  mixing_.apply_transposed(unmixed, z);
}

}  // namespace bsdekit
