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
                  const std::function<void(Points, const Outcomes&)>& follow, const Outcomes& out,
                  Arena& arena) {
  Scratch scratch(arena);
  const Points points = forward.make_points(scratch, out.xi.rows);
  const Points mirrored = forward.make_points(scratch, out.xi.rows);
  const Outcomes other = Outcomes::make(scratch, out.xi.rows, false, out.lead.cols > 0);
  forward.advance_pair(step, samples.noise.increments, samples.noise.extra, samples.start, points,
                       mirrored, arena);
  follow(points, out);
  follow(mirrored, other);
  flat(out.end_value) = (flat(out.end_value) + flat(other.end_value)) * 0.5;
  flat(out.lead) = (flat(out.lead) - flat(other.lead)) * 0.5;
  flat(out.odd) = (flat(out.xi) - flat(other.xi)) * 0.5;
  flat(out.xi) -= flat(out.odd);
}

}  // namespace bsdekit
