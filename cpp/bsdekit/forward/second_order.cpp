#include "bsdekit/forward/second_order.hpp"

#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

/// The iterated integrals of noise `first` and then each noise, in law to second order.
void iterated_integrals(ConstBlock increments, ConstBlock signs, Index first, double duration,
                        Block out) {
  for (Index k = 0; k < out.cols; ++k) {
    const double area = k > first ? duration : -duration;
    column(out, k) = (column(increments, first) * column(increments, k) +
                      area * column(signs, first) * column(signs, k)) *
                     0.5;
  }
}

}  // namespace

// For each noise r, the volatility is taken at x + drift dt / d +- sqrt(dt) times its column r.
// The mean of the two gives its drift along the path, and their difference its slope.
SecondOrderDiffusion::Terms SecondOrderDiffusion::terms(Index step, ConstBlock increments,
                                                        ConstBlock extra, Block x, Scratch& scratch,
                                                        Arena& arena) const {
  const auto block = [&] { return scratch.block(x.rows, x.cols); };
  const Terms out{block(), block(), block(), block()};
  const Block drift = block();
  const Block support = block();
  const Block part = block();
  const Block reach = block();
  const Index noises = noise_dimension();
  const double duration = step_size(step);
  const double root = std::sqrt(duration);
  const Block signs = scratch.block(x.rows, noises);
  const Block weights = scratch.block(x.rows, noises);
  column(signs, 0).setOnes();
  for (Index i = 0; i < extra.size(); ++i) signs.data[x.rows + i] = extra.data[i] < 0 ? -1.0 : 1.0;

  fill_drift(step, x, drift, arena);
  const Block sigma = volatility(step, {x, x}, scratch, arena);
  const Block mixed = mix(increments, scratch);
  scale(sigma, mixed, out.shock);
  flat(out.base) = flat(x) + duration * flat(drift);
  flat(out.even) = flat(x) + duration / 2 * flat(drift);
  flat(out.odd) = (1 - static_cast<double>(noises) / 2) * flat(out.shock);
  for (Index r = 0; r < noises; ++r) {
    Scratch inner(arena);
    flat(weights).setZero();
    column(weights, r).setConstant(root);
    scale(sigma, mix(weights, inner), reach);
    const auto beside = [&](double sign) {
      flat(support) =
          flat(x) + duration / static_cast<double>(noises) * flat(drift) + sign * flat(reach);
      return volatility(step, {support, support}, inner, arena);
    };
    const Block sum = beside(1);
    const Block difference = beside(-1);
    flat(sum) += flat(difference);
    flat(difference) = flat(sum) - 2 * flat(difference);
    scale(sum, mixed, part);
    flat(out.odd) += 0.25 * flat(part);
    iterated_integrals(increments, signs, r, duration, weights);
    scale(difference, mix(weights, inner), part);
    flat(out.even) += 0.5 / root * flat(part);
  }
  return out;
}

void SecondOrderDiffusion::finish(Index step, const Terms& terms, double sign, Block out,
                                  Arena& arena) const {
  Scratch scratch(arena);
  const Block drift = scratch.block(out.rows, out.cols);
  flat(out) = flat(terms.base) + sign * flat(terms.shock);
  fill_drift(step, out, drift, arena);
  flat(out) = flat(terms.even) + sign * flat(terms.odd) + step_size(step) / 2 * flat(drift);
}

void SecondOrderDiffusion::advance(Index step, ConstBlock increments, ConstBlock extra, Points from,
                                   Points to, Arena& arena) const {
  Scratch scratch(arena);
  finish(step, terms(step, increments, extra, from.states, scratch, arena), 1, to.states, arena);
}

void SecondOrderDiffusion::advance_pair(Index step, ConstBlock increments, ConstBlock extra,
                                        Points from, Points to, Points mirrored,
                                        Arena& arena) const {
  Scratch scratch(arena);
  const Terms shared = terms(step, increments, extra, from.states, scratch, arena);
  finish(step, shared, 1, to.states, arena);
  finish(step, shared, -1, mirrored.states, arena);
}

}  // namespace bsdekit
