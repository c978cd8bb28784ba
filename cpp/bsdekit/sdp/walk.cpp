#include "bsdekit/sdp/walk.hpp"

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

Walk::Walk(const Problem& problem, Index step, const Departure& departure, const Noise& first,
           const Outcomes& out, Scratch& scratch, Arena& arena)
    : sum(out.xi, scratch), problem_(problem), lead_(out.lead) {
  if (!walled()) return;
  flat(lead_).setZero();
  survival_ = Survival::make(*problem.forward, scratch, out.xi.rows);
  Scratch inner(arena);
  const Block increments = inner.block(out.xi.rows, first.increments.cols);
  flat(increments) = departure.sign * flat(first.increments);
  problem.crossings[step].apply(*problem.forward, step, increments, departure.from, departure.to,
                                survival_, arena);
  sum.branch(survival_.paid, survival_.chance);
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
  if (!walled()) return;
  problem_.crossings[step].apply(forward, step, noise.increments, from, x, survival_, arena);
  sum.branch(survival_.paid, survival_.chance);
}

}  // namespace bsdekit
