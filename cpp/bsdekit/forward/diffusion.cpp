#include "bsdekit/forward/diffusion.hpp"

#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Diffusion::Diffusion(std::vector<double> times, Index dimension, std::vector<CallbackPtr> drift,
                     std::vector<CallbackPtr> volatility, bool diagonal, Loading mixing)
    : StateDependent(std::move(times), dimension, diagonal, std::move(mixing)),
      drift_(std::move(drift)),
      volatility_(std::move(volatility)) {
  require(static_cast<Index>(drift_.size()) == steps() && volatility_.size() == drift_.size(),
          "drift and volatility need one callback per step");
  for (Index step = 0; step < steps(); ++step) {
    require(drift_[step] && volatility_[step], "a drift or volatility callback is missing");
    thread_safe_ = thread_safe_ && drift_[step]->thread_safe() && volatility_[step]->thread_safe();
  }
}

void Diffusion::fill_drift(Index step, ConstBlock states, Block out, Arena& arena) const {
  evaluate_finite(*drift_[step], "drift", time(step), {states}, out, arena);
}

void Diffusion::fill_volatility(Index step, Points points, Block out, Arena& arena) const {
  evaluate_finite(*volatility_[step], "volatility", time(step), {points.states}, out, arena);
}

void Diffusion::advance(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                        Points to, Arena& arena) const {
  Scratch scratch(arena);
  const Block drift = scratch.block(increments.rows, dimension());
  const Block shock = scratch.block(increments.rows, dimension());
  fill_drift(step, from.states, drift, arena);
  displace(step, from, increments, shock, arena);
  flat(to.states) = flat(from.states) + step_size(step) * flat(drift) + flat(shock);
}

void Diffusion::advance_pair(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                             Points to, Points mirrored, Arena& arena) const {
  Scratch scratch(arena);
  const Block shock = scratch.block(increments.rows, dimension());
  fill_drift(step, from.states, to.states, arena);
  displace(step, from, increments, shock, arena);
  flat(mirrored.states) = flat(from.states) + step_size(step) * flat(to.states) - flat(shock);
  flat(to.states) = flat(from.states) + step_size(step) * flat(to.states) + flat(shock);
}

}  // namespace bsdekit
