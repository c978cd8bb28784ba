#include "bsdekit/sdp/walk.hpp"

#include "bsdekit/sdp/jump_terms.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {

Walk::Walk(const Estimator& estimator, const Departure& departure, const Noise& first,
           const Outcomes& out, Scratch& scratch, Arena& arena)
    : sum(out.xi, scratch),
      estimator_(estimator),
      problem_(estimator.stages.problem()),
      xi_(out.xi),
      lead_(out.lead) {
  if (is_plain()) return;
  if (walled()) {
    owed_ = scratch.block(xi_.rows, xi_.cols);
    survival_ = Survival::make(*problem_.forward, xi_.cols, scratch, xi_.rows);
  }
  Scratch inner(arena);
  const Block increments = inner.block(xi_.rows, first.increments.cols);
  flat(increments) = departure.sign * flat(first.increments);
  pass({estimator.step, increments, first.extra, departure.from, departure.to, survival_},
       first.jumps, arena);
}

void Walk::pass(const Stride& stride, ConstBlock draws, Arena& arena) {
  const Forward& forward = *problem_.forward;
  const Index step = stride.step;
  if (walled()) {
    problem_.crossings[step].apply(forward, step, stride.increments, stride.from, stride.to,
                                   survival_, arena);
  }
  if (!problem_.jumps.empty()) add_jumps(estimator_, stride, draws, sum, arena);
  if (!walled()) return;
  const double charged = driver_weights(forward, problem_.trapezoid, step).after;
  for (Index c = 0; c < owed_.cols; ++c) {
    column(owed_, c) =
        (1 - flat(survival_.chance)) * (forward.step_size(step) * flat(survival_.lived) - charged);
  }
  sum.weigh(owed_);
  sum.branch(survival_.paid, survival_.chance);
}

void Walk::refund(const StepRule& rule, ConstBlock gain) const {
  if (!walled()) return;
  flat(xi_) += flat(owed_) * flat(gain) * (1 / (rule.weights().after + rule.weights().before));
}

// There is no z to go on with, so Y less the wall's value is taken to be odd about the wall.
void Walk::lead(ConstBlock final) const {
  const auto chance = flat(survival_.chance);
  for (Index c = 0; walled() && c < lead_.cols; ++c) {
    auto own = column(lead_, c);
    own = (1 - chance) * column(final, c) - column(survival_.paid, c);
    own = (chance > 0).select(own, -own);
  }
}

void Walk::lead(double share_before, ConstBlock gain, ConstBlock z) const {
  if (lead_.cols == 0) return;
  flat(lead_) = share_before * flat(gain);
  if (!walled()) return;
  scale_rows(lead_, survival_.chance);
  add_product(z, survival_.overshoot, survival_.overshoot.cols, lead_);
}

void Walk::advance(Index step, const Noise& noise, Points x, Arena& arena) {
  const Forward& forward = *problem_.forward;
  Scratch scratch(arena);
  const Points from = is_plain() ? x : forward.copy_points(scratch, x);
  forward.advance(step, noise.increments, noise.extra, from, x, arena);
  if (!is_plain())
    pass({step, noise.increments, noise.extra, from, x, survival_}, noise.jumps, arena);
}

}  // namespace bsdekit
