#include "bsdekit/sdp/walk.hpp"

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

Walk::Walk(const Problem& problem, Index step, const Departure& departure, const Noise& first,
           const Outcomes& out, Scratch& scratch, Arena& arena)
    : sum(out.xi, scratch), problem_(problem), xi_(out.xi), lead_(out.lead) {
  if (!walled()) return;
  owed_ = scratch.block(out.xi.rows, 1);
  survival_ = Survival::make(*problem.forward, scratch, out.xi.rows);
  Scratch inner(arena);
  const Block increments = inner.block(out.xi.rows, first.increments.cols);
  flat(increments) = departure.sign * flat(first.increments);
  cross(step, increments, departure.from, departure.to, arena);
}

void Walk::cross(Index step, ConstBlock increments, Points from, Points to, Arena& arena) {
  const Forward& forward = *problem_.forward;
  problem_.crossings[step].apply(forward, step, increments, from, to, survival_, arena);
  const double charged = driver_weights(forward, problem_.trapezoid, step).after;
  flat(owed_) =
      (1 - flat(survival_.chance)) * (forward.step_size(step) * flat(survival_.lived) - charged);
  sum.weigh(owed_);
  sum.branch(survival_.paid, survival_.chance);
}

void Walk::refund(const StepRule& rule, ConstBlock gain) const {
  if (!walled()) return;
  flat(xi_) += flat(owed_) * flat(gain) * (1 / (rule.weights().after + rule.weights().before));
}

// There is no z to go on with, so Y less the wall's value is taken to be odd about the wall.
void Walk::lead(ConstBlock final) const {
  if (!walled()) return;
  const auto chance = flat(survival_.chance);
  flat(lead_) = (1 - chance) * flat(final) - flat(survival_.paid);
  flat(lead_) = (chance > 0).select(flat(lead_), -flat(lead_));
}

void Walk::lead(double share_before, ConstBlock gain, ConstBlock z) const {
  if (lead_.cols == 0) return;
  flat(lead_) = share_before * flat(gain);
  if (!walled()) return;
  flat(lead_) *= flat(survival_.chance);
  for (Index k = 0; k < z.cols; ++k) flat(lead_) += column(z, k) * column(survival_.overshoot, k);
}

void Walk::advance(Index step, const Noise& noise, Points x, Arena& arena) {
  const Forward& forward = *problem_.forward;
  Scratch scratch(arena);
  const Points from = walled() ? forward.copy_points(scratch, x) : x;
  forward.advance(step, noise.increments, noise.extra, from, x, arena);
  if (walled()) cross(step, noise.increments, from, x, arena);
}

}  // namespace bsdekit
