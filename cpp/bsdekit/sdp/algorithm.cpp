// Section 3 of Bender and Meyer, "A segment-wise dynamic programming algorithm for BSDEs". The
// numbers 1) to 4) are the steps of their algorithm, and i, j, q, z and Xi are their letters.

#include "bsdekit/sdp/algorithm.hpp"

#include <algorithm>

#include "bsdekit/sdp/estimators/antithetic.hpp"
#include "bsdekit/sdp/least_squares.hpp"
#include "bsdekit/sdp/walk.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

// tau(i) is the first point after i of the coarse grid {n L, at most N - 1}.
Index segment_end(Index step, Index segment, Index steps) {
  return step == steps - 1 ? steps : std::min((step / segment + 1) * segment, steps - 1);
}

// The initialisation, Xi_{N-1} = xi(X_N), and
// 4) Xi_i = q_tau(X_tau) + sum over j = i + 1, ..., tau of Delta f(t_j, X_j, q_j(X_j), z_j(X_j)).
static void follow_segment(const Estimator& estimator, const Samples& samples,
                           const Departure& departure, const Outcomes& out, Arena& arena) {
  const Stages& stages = estimator.stages;
  const Forward& forward = *stages.problem().forward;
  const Points x = departure.to;
  Scratch scratch(arena);
  Walk walk(estimator, departure, samples.noise, out, scratch, arena);
  if (estimator.end == forward.steps()) {
    stages.terminal_value(x, out.end_value, arena);
    walk.lead(out.end_value);
    return walk.sum.add(out.end_value);
  }
  const Columns columns = stages.problem().columns();
  const Block fitted = scratch.block(out.xi.rows, columns.all.count);
  const Block q = columns.q.of(fitted);
  const Block z = columns.z.of(fitted);
  const Block term = scratch.block(q.rows, q.cols);
  for (Index j = estimator.step + 1;; ++j) {
    Scratch inner(arena);
    const StepRule& rule = stages.rule(j);
    const Passage passage = rule.events().enter(forward, x, inner, arena);
    stages.estimate(j)->evaluate(forward, x, fitted, arena);
    rule.collect(passage, q, z, j == estimator.end, term, walk.sum, arena);
    walk.refund(rule, term);
    if (j == estimator.step + 1) walk.lead(rule.share_before(), term, z);
    if (j == estimator.end) break;
    const Noise noise = estimator.draw(samples, j, inner);
    if (estimator.control_variates) estimator.control_variates->hedge(z, noise.increments, term);
    walk.sum.add(term);
    walk.advance(j, noise, x, arena);
  }
  flat(term) += flat(q);
  walk.sum.add(term);
  flat(out.end_value) = flat(q);
}

void add_samples(const Estimator& estimator, Index first, Index count, Sums& sums, Arena& arena) {
  const Problem& problem = estimator.stages.problem();
  const Forward& forward = *problem.forward;
  const Index i = estimator.step;
  Scratch scratch(arena);

  // 1) Fresh copies of (X_i, ..., X_tau, dW_{i+1}), and Xi on each.
  const Samples samples = estimator.draw(first, count, scratch, arena);
  const Block dw = samples.noise.increments;
  const bool walled = !problem.crossings.empty();
  Outcomes outcomes = Outcomes::make(scratch, dw.rows, problem.components, estimator.cloud.paired,
                                     walled || estimator.stages.rule(i + 1).share_before() > 0);
  const auto follow = [&](const Departure& departure, const Outcomes& out) {
    follow_segment(estimator, samples, departure, out, arena);
  };
  if (estimator.cloud.paired) {
    follow_pairs(forward, i, samples, std::cref(follow), outcomes, arena);
    if (estimator.cloud.learns() && (walled || !problem.jumps.empty() || !forward.translates())) {
      follow_neighbours(forward, i, samples, estimator.spare_increments(samples, scratch),
                        std::cref(follow), outcomes, scratch, arena);
    }
  } else {
    const Points x = forward.make_points(scratch, dw.rows);
    forward.advance(i, dw, samples.noise.extra, samples.start, x, arena);
    follow({samples.start, x, 1}, outcomes);
  }

  // 2) Regress Xi on X_i for q, and Xi dW_{i+1} / Delta for z. Here the samples join the sums.
  const auto respond = [&](Block out) {
    if (const auto& control = estimator.control_variates) {
      return control->responses(estimator.stages, i, samples, outcomes, out, arena);
    }
    const Columns columns = problem.columns();
    const double rate = 1 / forward.step_size(i);
    flat(columns.q.of(out)) = flat(outcomes.xi);
    for (Index k = 0; k < columns.z.count; ++k) {
      auto z = column(columns.z.of(out), k);
      z = column(outcomes.xi, k / dw.cols) * column(dw, k % dw.cols) * rate;
      if (outcomes.lead.cols > 0)
        z += column(outcomes.lead, k / dw.cols) * column(dw, k % dw.cols) * rate;
    }
  };
  accumulate(problem, estimator.cloud, i, samples, outcomes, std::cref(respond), sums, arena);
}

// 3) Truncate q at C_q = C_xi + (T - t_{i+1}) C_f, and z at C_q / Delta.
static void truncate(const Problem& problem, const Bounds& bounds, Estimate& estimate) {
  const Forward& forward = *problem.forward;
  const Columns columns = problem.columns();
  const double remaining = forward.time(forward.steps()) - forward.time(estimate.step + 1);
  const double q_bound = bounds.terminal + remaining * bounds.driver;
  for (Index k = 0; k < columns.all.count; ++k) {
    estimate.high[k] = columns.q.holds(k) ? q_bound : q_bound / forward.step_size(estimate.step);
    estimate.low[k] = -estimate.high[k];
  }
}

void backward_recursion(Stages& stages, const Scheme& scheme, Backend& backend, Team& team) {
  const Problem& problem = stages.problem();
  for (Index i = problem.forward->steps() - 1; i >= 0; --i) {
    if (stages.estimate(i)) continue;
    const auto estimate = std::make_shared<Estimate>(Estimate::blank(i, problem.columns()));
    const std::vector<Cloud> all = clouds(problem, scheme, i);
    std::vector<Sums> sums = backend.sum(i, all, team);  // 1), and the sums of 2)
    for (const Cloud& cloud : all) {
      fit(stages, scheme, cloud, sums.at(cloud.index), *estimate, team);  // 2)
      if (!scheme.bounds) clamp_to_responses(cloud, sums[cloud.index], *estimate);
    }
    if (scheme.bounds) truncate(problem, *scheme.bounds, *estimate);  // 3)
    stages.set(estimate);                                             // for 4)
    backend.finished(estimate);
  }
}

// q_0 estimates E Y_1, so Y_0 = q_0(x0) + Delta f(0, x0, q_0(x0), z_0(x0)).
std::vector<double> initial_value(const Forward& forward, const Estimate& first,
                                  const StepRule& rule, const std::vector<double>& x0) {
  require(first.step == 0 && static_cast<Index>(x0.size()) == forward.dimension(),
          "y0 needs the estimate of step 0, and one entry of x0 per coordinate");
  const Columns columns = first.columns(forward);
  Arena arena;
  Scratch scratch(arena);
  const Points x = forward.make_points(scratch, kRowMultiple);
  const Block fitted = scratch.block(kRowMultiple, columns.all.count);
  const StepValues values{scratch.block(kRowMultiple, columns.q.count),
                          scratch.block(kRowMultiple, columns.q.count)};
  for (Index k = 0; k < x.states.cols; ++k) column(x.states, k).setConstant(x0[k]);
  forward.update_coordinates(x);
  const Passage passage = rule.events().enter(forward, x, scratch, arena);
  first.evaluate(forward, x, fitted, arena);
  rule.apply(passage, columns.q.of(fitted), columns.z.of(fitted), values, arena);
  const auto y0 = matrix(values.y).row(0);
  return {y0.begin(), y0.end()};
}

}  // namespace bsdekit
