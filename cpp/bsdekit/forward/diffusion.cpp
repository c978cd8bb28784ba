#include "bsdekit/forward/diffusion.hpp"

#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Diffusion::Diffusion(std::vector<double> times, Index dimension, std::vector<CallbackPtr> drift,
                     std::vector<CallbackPtr> volatility, bool diagonal, Loading mixing)
    : Forward(std::move(times), dimension, mixing.cols(), false),
      drift_(std::move(drift)),
      volatility_(std::move(volatility)),
      diagonal_(diagonal),
      mixing_(std::move(mixing)) {
  require(static_cast<Index>(drift_.size()) == steps() && volatility_.size() == drift_.size(),
          "drift and volatility need one callback per step");
  require(mixing_.rows() == mixing_.cols() && (!diagonal || mixing_.rows() == dimension),
          "the mixing matrix has the wrong shape");
  for (Index step = 0; step < steps(); ++step) {
    require(drift_[step] && volatility_[step], "a drift or volatility callback is missing");
    thread_safe_ = thread_safe_ && drift_[step]->thread_safe() && volatility_[step]->thread_safe();
  }
}

Block Diffusion::volatility(Index step, Points points, Scratch& scratch, Arena& arena) const {
  const Block values =
      scratch.block(points.states.rows, dimension() * (diagonal_ ? 1 : noise_dimension()));
  evaluate_finite(*volatility_[step], "volatility", time(step), {points.states}, values, arena);
  return values;
}

void Diffusion::displace(Index step, Points points, ConstBlock increments, Block out,
                         Arena& arena) const {
  Scratch scratch(arena);
  const Block sigma = volatility(step, points, scratch, arena);
  const Block mixed = scratch.block(increments.rows, increments.cols);
  mixing_.apply(increments, mixed);
  if (diagonal_) {
    flat(out) = flat(sigma) * flat(mixed);
    return;
  }
  flat(out).setZero();
  for (Index k = 0; k < sigma.cols; ++k) {
    column(out, k / mixed.cols) += column(sigma, k) * column(mixed, k % mixed.cols);
  }
}

void Diffusion::advance(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                        Points to, Arena& arena) const {
  Scratch scratch(arena);
  const Block drift = scratch.block(increments.rows, dimension());
  const Block shock = scratch.block(increments.rows, dimension());
  evaluate_finite(*drift_[step], "drift", time(step), {from.states}, drift, arena);
  displace(step, from, increments, shock, arena);
  flat(to.states) = flat(from.states) + step_size(step) * flat(drift) + flat(shock);
}

void Diffusion::advance_pair(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                             Points to, Points mirrored, Arena& arena) const {
  Scratch scratch(arena);
  const Block shock = scratch.block(increments.rows, dimension());
  evaluate_finite(*drift_[step], "drift", time(step), {from.states}, to.states, arena);
  displace(step, from, increments, shock, arena);
  flat(mirrored.states) = flat(from.states) + step_size(step) * flat(to.states) - flat(shock);
  flat(to.states) = flat(from.states) + step_size(step) * flat(to.states) + flat(shock);
}

void Diffusion::to_z(Index step, Points points, ConstBlock gradient, Block z, Arena& arena) const {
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
