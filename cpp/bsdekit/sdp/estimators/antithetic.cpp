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
                  const std::function<void(Points, Block, Block)>& follow, Outcomes out,
                  Arena& arena) {
  Scratch scratch(arena);
  const Points points = forward.make_points(scratch, out.xi.rows);
  const Points mirrored = forward.make_points(scratch, out.xi.rows);
  const Block other_end = scratch.block(out.xi.rows, 1);
  forward.advance_pair(step, samples.noise.increments, samples.noise.extra, samples.start, points,
                       mirrored, arena);
  follow(points, out.xi, out.end_value);
  follow(mirrored, out.odd, other_end);
  flat(out.end_value) = (flat(out.end_value) + flat(other_end)) * 0.5;
  flat(out.odd) = (flat(out.xi) - flat(out.odd)) * 0.5;
  flat(out.xi) -= flat(out.odd);
}

}  // namespace bsdekit
