#include "bsdekit/sdp/least_squares.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

void widen_range(ConstBlock responses, Index count, Span span, Sums& sums) {
  for (Index k = 0; k < span.count; ++k) {
    const auto values = column(responses, k).head(count);
    sums.low[span.first + k] = std::min(sums.low[span.first + k], values.minCoeff());
    sums.high[span.first + k] = std::max(sums.high[span.first + k], values.maxCoeff());
  }
}

void add_means(ConstBlock weights, ConstBlock xi, ConstBlock end_value, Index count,
               double* totals) {
  const auto add = [&](const auto& factors) {
    totals[0] += factors.sum();
    totals[1] += (factors * column(xi, 0).head(count)).sum();
    totals[2] += (factors * column(end_value, 0).head(count)).sum();
  };
  if (weights.cols > 0) return add(flat(weights).head(count));
  add(Eigen::ArrayXd::Ones(count));
}

Caution caution_for(const Problem& problem, const Scheme& scheme, const Cloud& cloud,
                    const Target& target) {
  const auto& [basis, span] = target;
  const Columns columns = problem.columns();
  const double needed =
      Basis::kSamplesPerFunction * problem.start->repeats(cloud.observations(cloud.samples));
  Caution caution{std::vector<double>(span.count, needed), scheme.variance_reduction,
                  cloud.paired ? 2.0 : 1.0};
  // An error in the guess of z comes back in the new z with 1 + d times its square, divided by the
  // samples per function. That factor has to stay well below one.
  for (Index k = 0; scheme.variance_reduction && !basis->fits_gradient() && k < span.count; ++k) {
    if (columns.z.holds(span.first + k)) caution.needed[k] *= 1.0 + columns.noises;
  }
  return caution;
}

}  // namespace

void accumulate(const Problem& problem, const Cloud& cloud, Index step, const Samples& samples,
                const Outcomes& outcomes, const std::function<void(Block)>& respond, Sums& sums,
                Arena& arena) {
  const Forward& forward = *problem.forward;
  const Columns columns = problem.columns();
  const Index rows = outcomes.xi.rows;
  Scratch scratch(arena);
  Block responses;
  double* totals = sums.totals.data();
  for (const auto& [basis, span] : cloud.targets) {
    Observations seen{samples.start,   outcomes.xi,   {},
                      samples.weights, samples.count, cloud.samples / 2 - samples.first};
    if (basis->fits_gradient()) {
      const Block displacements = scratch.block(rows, forward.dimension());
      forward.displace(step, samples.start, samples.noise.increments, displacements, arena);
      seen.displacements = displacements;
      seen.leads = outcomes.lead;
      seen.pairs = {outcomes.odd, outcomes.nudges, outcomes.slope, samples.first, &sums.examples};
      if (span.holds(columns.q)) widen_range(outcomes.xi, samples.count, columns.q, sums);
    } else {
      if (responses.data == nullptr) respond(responses = scratch.block(rows, columns.all.count));
      seen.responses = span.of(responses);
      widen_range(seen.responses, samples.count, span, sums);
    }
    basis->accumulate(seen, totals, arena);
    totals += basis->sum_count(span.count);
  }
  add_means(samples.weights, outcomes.xi, outcomes.end_value, samples.count, totals);
}

void fit(const Stages& stages, const Scheme& scheme, const Cloud& cloud, Sums& sums,
         Estimate& estimate, Team& team) {
  require(static_cast<Index>(sums.totals.size()) == cloud.sum_count() &&
              sums.low.size() == estimate.low.size() && sums.high.size() == sums.low.size(),
          "the sums belong to another regression");
  const double* totals = sums.totals.data();
  for (const Target& target : cloud.targets) {
    Collected collected{totals, sums.examples, nullptr, nullptr};
    if (const EstimatePtr& later = stages.estimate(estimate.step + 1)) {
      collected.later_basis = later->fits.front().target.basis.get();
      collected.later_coefficients = later->fits.front().coefficients.data();
    }
    auto [values, starved] =
        target.basis->solve(collected, caution_for(stages.problem(), scheme, cloud, target), team);
    if (!std::all_of(values.begin(), values.end(), [](double v) { return std::isfinite(v); })) {
      throw Diverged("the responses overflowed");
    }
    totals += target.basis->sum_count(target.columns.count);
    estimate.fits.push_back({target, std::move(values)});
    estimate.starved |= starved;
  }
  if (cloud.index == 0) estimate.means = {totals[1] / totals[0], totals[2] / totals[0]};
}

// The bare range would cut off an unbounded solution's tail at every step, a bias of the order of
// steps over samples. So it is widened by half, but not across zero if it is well clear of it.
// A network has more room: it cannot swing, and in many dimensions a control takes paths to values
// that no plain path has.
void clamp_to_responses(const Cloud& cloud, const Sums& sums, Estimate& estimate) {
  const double room = cloud.learns() ? 20 : 1;
  const double share = cloud.learns() ? 0.999 : 0.5;
  for (std::size_t k = 0; k < sums.low.size(); ++k) {
    const double low = sums.low[k];
    const double high = sums.high[k];
    if (low > high) continue;
    const double width = high - low;
    const auto margin = [&](double from_zero) {
      return share * (from_zero > width / 20 ? std::min(room * width, from_zero) : room * width);
    };
    estimate.low[k] = low - margin(low);
    estimate.high[k] = high + margin(-high);
  }
}

}  // namespace bsdekit
