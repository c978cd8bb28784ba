#include "bsdekit/sdp/estimators/antithetic.hpp"

#include <algorithm>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

bool pairs_pay(const StartLaw& start, const Scheme& scheme, const std::vector<Target>& targets) {
  return start.is_discrete() && scheme.variance_reduction && scheme.sampling == Sampling::kSobol &&
         scheme.segment == 1 &&
         std::none_of(targets.begin(), targets.end(),
                      [](const Target& target) { return target.basis->fits_gradient(); });
}

void follow_pairs(const Forward& forward, Index step, const Samples& samples,
                  const std::function<void(const Departure&, const Outcomes&)>& follow,
                  const Outcomes& out, Arena& arena) {
  Scratch scratch(arena);
  const Points points = forward.make_points(scratch, out.xi.rows);
  const Points mirrored = forward.make_points(scratch, out.xi.rows);
  const Outcomes other =
      Outcomes::make(scratch, out.xi.rows, out.xi.cols, false, out.lead.cols > 0);
  forward.advance_pair(step, samples.noise.increments, samples.noise.extra, samples.start, points,
                       mirrored, arena);
  follow({samples.start, points, 1}, out);
  follow({samples.start, mirrored, -1}, other);
  flat(out.end_value) = (flat(out.end_value) + flat(other.end_value)) * 0.5;
  flat(out.lead) = (flat(out.lead) - flat(other.lead)) * 0.5;
  flat(out.odd) = (flat(out.xi) - flat(other.xi)) * 0.5;
  flat(out.xi) -= flat(out.odd);
}

void follow_neighbours(const Forward& forward, Index step, const Samples& samples,
                       ConstBlock increments,
                       const std::function<void(const Departure&, const Outcomes&)>& follow,
                       Outcomes& out, Scratch& scratch, Arena& arena) {
  // A longer way would blur the function, and a shorter one is noisy at its jumps.
  constexpr double kShare = 0.05;
  const Index rows = out.xi.rows;
  out.nudges = scratch.block(rows, forward.dimension());
  out.slope = scratch.block(rows, out.xi.cols);
  forward.displace(step, samples.start, increments, out.nudges, arena);
  Scratch inner(arena);
  Samples moved = samples;
  moved.start = forward.make_points(inner, rows);
  flat(moved.start.coordinates) = flat(samples.start.coordinates) + kShare * flat(out.nudges);
  forward.update_states(moved.start);
  forward.confine(moved.start);
  flat(out.nudges) = (flat(moved.start.coordinates) - flat(samples.start.coordinates)) / kShare;
  const Outcomes there = Outcomes::make(inner, rows, out.xi.cols, true, out.lead.cols > 0);
  follow_pairs(forward, step, moved, follow, there, arena);
  flat(out.slope) = (flat(there.xi) - flat(out.xi)) * (1 / kShare);
}

}  // namespace bsdekit
