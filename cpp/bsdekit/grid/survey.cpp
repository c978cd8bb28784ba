#include "bsdekit/grid/survey.hpp"

namespace bsdekit::grid {
namespace {

/// Gives every extent a length, and makes each of its domains contain the next narrower.
void tidy(Survey& found, const Coverage& coverage) {
  for (Extent& extent : found.extents) {
    auto& domains = extent.domains;
    domains[Extent::kUsual].include(domains[Extent::kNarrow]);
    domains[Extent::kWide].include(domains[Extent::kUsual]);
    const Interval& wide = domains[Extent::kWide];
    if (wide.length() == 0 && extent.values.empty()) extent.values = {wide.low};
    for (const auto width : {Extent::kUsual, Extent::kNarrow}) {
      if (domains[width].length() == 0) domains[width] = domains[width + 1];
    }
    const Interval& usual = domains[Extent::kUsual];
    extent.core = {usual.clamp(extent.core.low), usual.clamp(extent.core.high)};
    // Only rare events move this coordinate, so nothing shows where its nodes matter most.
    if (extent.focus().second == 0) {
      const double length = extent.scale.of(usual.high) - extent.scale.of(usual.low);
      extent.deviation = length / coverage.deviations[Extent::kUsual];
    }
  }
}

/// Notes where events leave a coordinate with positive probability: at zero for a price, and at its
/// start or at a cap for one that nothing else moves.
void mark_atoms(const Pde& pde, Survey& found) {
  for (Index k = 0; k < pde.dimension(); ++k) {
    Extent& extent = found.extents[k];
    if (extent.scale.shift > 0) extent.marks.atoms.push_back(0);
    if (!found.is_still[k]) continue;
    const Interval& wide = extent.domains[Extent::kWide];
    extent.marks.atoms.insert(extent.marks.atoms.end(),
                              {wide.low, pde.dynamics.start[k], wide.high});
    extent.anchors.push_back({pde.dynamics.start[k], true, 0.5});
  }
}

}  // namespace

Index most_arrivals(double mean, double deviations) {
  // Chernoff's bound on the logarithm of the tail.
  auto count = static_cast<Index>(mean) + 1;
  const auto rarity = [&](double n) { return n * std::log(n / mean) - n + mean; };
  while (mean > 0 && rarity(static_cast<double>(count + 1)) < deviations * deviations / 2) ++count;
  return mean > 0 ? count : 0;
}

Survey survey(const Pde& pde, const Coverage& coverage, Team& team) {
  Survey found = follow_paths(pde, coverage, team);
  include_fronts(pde, coverage, found, team.arena());
  tidy(found, coverage);
  find_discrete_values(pde, coverage, found, team);
  if (pde.sides > 0) clip_to_walls(pde, coverage, found, team);
  tidy(found, coverage);
  mark_atoms(pde, found);
  for (Extent& extent : found.extents)
    extent.narrowest = extent.front_width / extent.focus().second;
  find_landmarks(pde, coverage, found, team);
  return found;
}

}  // namespace bsdekit::grid
