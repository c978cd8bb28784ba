#include "bsdekit/forward/reflected.hpp"

#include <cmath>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Reflected::Reflected(ForwardPtr free, Box box)
    : Forward(*free), free_(std::move(free)), box_(std::move(box)) {
  require(static_cast<Index>(box_.low.size()) == dimension() && box_.high.size() == box_.low.size(),
          "the box needs two bounds per coordinate");
}

void Reflected::confine(Points points) const {
  for (Index k = 0; k < dimension(); ++k) {
    const double low = box_.low[k];
    const double high = box_.high[k];
    const double period = 2 * (high - low);
    auto u = column(points.coordinates, k);
    if (std::isfinite(period)) u -= period * ((u - low) * (1 / period) + 0.5).floor();
    u = u.max(2 * low - u);
    u = u.min(2 * high - u);
  }
  update_states(points);
}

void Reflected::advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
                        Arena& arena) const {
  free_->advance(step, increments, extra, from, to, arena);
  confine(to);
}

void Reflected::advance_pair(Index step, ConstBlock increments, ConstBlock extra, Points from,
                             Points to, Points mirrored, Arena& arena) const {
  free_->advance_pair(step, increments, extra, from, to, mirrored, arena);
  confine(to);
  confine(mirrored);
}

}  // namespace bsdekit
