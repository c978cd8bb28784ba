#include "bsdekit/forward/wall.hpp"

#include <algorithm>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {

void Exits::pay(Block value, Block slope) const {
  if (!any()) return;
  copy_rows(outside, paid, value);
  for (Index k = 0; k < slope.cols; ++k) column(slope, k) *= 1 - flat(outside);
}

void Wall::measure(ConstBlock x, Block out, Arena& arena) const {
  constexpr double kFar = 1e100;
  distance->evaluate({x}, out, arena);
  for (Index i = 0; i < out.size(); ++i) out.data[i] = std::clamp(out.data[i], -kFar, kFar);
  require_finite("distance", time, {x}, out);
}

void Wall::flag(ConstBlock x, Block outside, Arena& arena) const {
  flat(outside).setZero();
  if (sides == 0) return;
  Scratch scratch(arena);
  const Block distances = scratch.block(x.rows, sides);
  measure(x, distances, arena);
  flat(outside) = (matrix(distances).rowwise().minCoeff().array() <= 0).cast<double>();
}

void Wall::worth(ConstBlock x, Block out, Arena& arena) const {
  value->evaluate({x}, out, arena);
  if (!payoff) return;
  Scratch scratch(arena);
  const Block least = scratch.block(x.rows, out.cols);
  payoff->evaluate({x}, least, arena);
  flat(out) = (flat(least) > flat(out)).select(flat(least), flat(out));
}

void Wall::pay(ConstBlock x, ConstBlock shares, Block out, Arena& arena) const {
  worth(x, out, arena);
  for (Index c = 0; c < out.cols; ++c) {
    column(out, c) = (flat(shares) > 0).select(flat(shares) * column(out, c), 0.0);
  }
  require_finite("boundary value", time, {x}, out);
}

Exits Wall::absorb(Block x, Scratch& scratch, Arena& arena) const {
  if (sides == 0) return {};
  const Exits exits{scratch.block(x.rows, 1), scratch.block(x.rows, components)};
  flag(x, exits.outside, arena);
  if (flat(exits.outside).sum() == 0) return {};
  pay(x, exits.outside, exits.paid, arena);
  const double* outside = exits.outside.data;
  const Index living = std::find(outside, outside + x.rows, 0.0) - outside;
  for (Index k = 0; living < x.rows && k < x.cols; ++k) {
    const double stand_in = x.col(k)[living];
    column(x, k) = (flat(exits.outside) > 0).select(stand_in, column(x, k));
  }
  return exits;
}

}  // namespace bsdekit
