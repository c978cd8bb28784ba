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
  require(step >= 0 && step < forward.steps() &&
              filled == Columns(forward.noise_dimension()).all.count &&
              static_cast<Index>(low.size()) == filled && high.size() == low.size(),
          "an estimate does not match the forward process");
}

bool Estimate::thread_safe() const {
  return std::all_of(fits.begin(), fits.end(),
                     [](const Fit& fit) { return fit.target.basis->thread_safe(); });
}

void Estimate::evaluate(const Forward& forward, Points points, Block out, Arena& arena) const {
  const Columns columns(forward.noise_dimension());
  for (const auto& [target, coefficients] : fits) {
    if (!target.basis->fits_gradient()) {
      target.basis->evaluate(coefficients.data(), points, target.columns.of(out), arena);
      continue;
    }
    Scratch scratch(arena);
    const Block fitted = scratch.block(out.rows, 1 + forward.dimension());
    const Block gradient = fitted.columns(1, forward.dimension());
    target.basis->evaluate(coefficients.data(), points, fitted, arena);
    if (target.columns.holds(columns.q)) flat(columns.q.of(out)) = column(fitted, 0);
    if (target.columns.holds(columns.z)) {
      forward.to_z(step, points, gradient, columns.z.of(out), arena);
    }
  }
  for (Index k = 0; k < out.cols; ++k) column(out, k) = column(out, k).max(low[k]).min(high[k]);
}

}  // namespace bsdekit
