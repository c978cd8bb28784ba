#include "bsdekit/sdp/estimate.hpp"

#include <algorithm>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

void Estimate::validate(const Forward& forward) const {
  Index columns = 0;
  for (const auto& [target, coefficients] : fits) {
    require(target.basis && target.first == columns && target.count > 0 &&
                static_cast<Index>(coefficients.size()) ==
                    target.basis->coefficient_count(target.count),
            "a fit does not match its basis");
    columns += target.count;
  }
  require(step >= 0 && step < forward.steps() && columns == 1 + forward.noise_dimension() &&
              static_cast<Index>(low.size()) == columns && high.size() == low.size(),
          "an estimate does not match the forward process");
}

bool Estimate::thread_safe() const {
  return std::all_of(fits.begin(), fits.end(),
                     [](const Fit& fit) { return fit.target.basis->thread_safe(); });
}

void Estimate::evaluate(const Forward& forward, Points points, Block out, Arena& arena) const {
  for (const auto& [target, coefficients] : fits) {
    if (!target.basis->fits_gradient()) {
      target.basis->evaluate(coefficients.data(), points, out.columns(target.first, target.count),
                             arena);
      continue;
    }
    Scratch scratch(arena);
    const Block fitted = scratch.block(out.rows, 1 + forward.dimension());
    target.basis->evaluate(coefficients.data(), points, fitted, arena);
    if (target.first == 0) column(out, 0) = column(fitted, 0);
    if (target.first + target.count > 1) {
      forward.to_z(step, points, fitted.columns(1, forward.dimension()),
                   out.columns(1, out.cols - 1), arena);
    }
  }
  for (Index k = 0; k < out.cols; ++k) column(out, k) = column(out, k).max(low[k]).min(high[k]);
}

}  // namespace bsdekit
