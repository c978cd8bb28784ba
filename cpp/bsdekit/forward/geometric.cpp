#include "bsdekit/forward/geometric.hpp"

#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Geometric::Geometric(std::vector<double> times, std::vector<double> drift, Loading volatility)
    : Forward(std::move(times), volatility.rows(), volatility.cols(), false),
      drift_(std::move(drift)),
      volatility_(std::move(volatility)) {
  require(static_cast<Index>(drift_.size()) == dimension(), "drift needs one entry per coordinate");
}

void Geometric::advance(Index step, ConstBlock increments, ConstBlock /*extra*/, Points from,
                        Points to, Arena& arena) const {
  Scratch scratch(arena);
  const Block growth = scratch.block(increments.rows, dimension());
  for (Index k = 0; k < dimension(); ++k)
    column(growth, k).setConstant(drift_[k] * step_size(step));
  volatility_.add(increments, growth);
  exponentials(growth.data, growth.size(), growth.data);
  flat(to.states) = flat(from.states) * flat(growth);
}

void Geometric::displace(Index /*step*/, Points points, ConstBlock increments, Block out,
                         Arena& /*arena*/) const {
  volatility_.apply(increments, out);
  flat(out) *= flat(points.states);
}

void Geometric::to_z(Index /*step*/, Points points, ConstBlock gradient, Block z,
                     Arena& arena) const {
  Scratch scratch(arena);
  const Block scaled = scratch.block(gradient.rows, gradient.cols);
  flat(scaled) = flat(gradient) * flat(points.states);
  volatility_.apply_transposed(scaled, z);
}

}  // namespace bsdekit
