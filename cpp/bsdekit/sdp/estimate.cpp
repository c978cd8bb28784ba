#include "bsdekit/sdp/estimate.hpp"

#include <algorithm>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Estimate Estimate::blank(Index step, const Columns& columns) {
  Estimate estimate;
  estimate.step = step;
  estimate.low.assign(columns.all.count, -std::numeric_limits<double>::infinity());
  estimate.high.assign(columns.all.count, std::numeric_limits<double>::infinity());
  return estimate;
}

void Estimate::validate(const Forward& forward) const {
  Index filled = 0;
  for (const auto& [target, coefficients] : fits) {
    const auto& [basis, span] = target;
    require(basis && span.first == filled && span.count > 0 &&
                static_cast<Index>(coefficients.size()) == basis->coefficient_count(span.count),
            "a fit does not match its basis");
    filled = span.end();
  }
  require(step >= 0 && step < forward.steps() && filled > 0 &&
              filled == columns(forward).all.count && static_cast<Index>(low.size()) == filled &&
              high.size() == low.size(),
          "an estimate does not match the forward process");
}

bool Estimate::thread_safe() const {
  return std::all_of(fits.begin(), fits.end(),
                     [](const Fit& fit) { return fit.target.basis->thread_safe(); });
}

void Estimate::evaluate(const Forward& forward, Points points, Block out, Arena& arena) const {
  const Columns own = columns(forward);
  for (const auto& [target, coefficients] : fits) {
    if (!target.basis->fits_gradient()) {
      target.basis->evaluate(coefficients.data(), points, target.columns.of(out), arena);
      continue;
    }
    Scratch scratch(arena);
    const Index width = 1 + forward.dimension();
    const Block fitted = scratch.block(out.rows, own.q.count * width);
    target.basis->evaluate(coefficients.data(), points, fitted, arena);
    for (Index c = 0; target.columns.holds(own.q) && c < own.q.count; ++c) {
      column(own.q.of(out), c) = column(fitted, c * width);
    }
    for (Index c = 0; target.columns.holds(own.z) && c < own.q.count; ++c) {
      forward.to_z(step, {points.coordinates, points.states, own.q.of(out)},
                   fitted.columns((c * width) + 1, forward.dimension()), own.z_of(c).of(out),
                   arena);
    }
  }
  for (Index k = 0; k < out.cols; ++k) column(out, k) = column(out, k).max(low[k]).min(high[k]);
}

}  // namespace bsdekit
