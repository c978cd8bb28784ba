#include "bsdekit/grid/extent.hpp"

namespace bsdekit::grid {
namespace {

/// An anchor in the stretched coordinate, and its place among the nodes: a whole or a half number.
struct Knot {
  double stretched;
  Anchor anchor;
  double index = 0;
};

/// Returns the anchors that keep their clearance, in order, with whole cells between them.
std::vector<Knot> knots_of(const Extent& extent, const std::vector<Anchor>& anchors, double cell) {
  std::vector<Knot> knots;
  for (const Anchor& anchor : anchors) {
    const double stretched = extent.stretched(anchor.position);
    const auto is_near = [&](const Knot& knot) {
      return std::abs(knot.stretched - stretched) < anchor.clearance * cell;
    };
    if (std::none_of(knots.begin(), knots.end(), is_near)) knots.push_back({stretched, anchor});
  }
  std::sort(knots.begin(), knots.end(),
            [](const Knot& a, const Knot& b) { return a.stretched < b.stretched; });
  for (std::size_t j = 0; j < knots.size(); ++j) {
    const double half = knots[j].anchor.on_node ? 0 : 0.5;
    knots[j].index = half;
    if (j == 0) continue;
    const double wanted = knots[j - 1].index + (knots[j].stretched - knots[j - 1].stretched) / cell;
    knots[j].index += std::round(wanted - half);
    if (knots[j].index <= knots[j - 1].index) knots[j].index += 1;
  }
  return knots;
}

}  // namespace

std::pair<double, double> Extent::focus() const {
  // Near zero such noise is weak, so the solution varies fastest there if paths come so far. The
  // share is from an ablation on Heston's model, as is the single deviation below.
  constexpr double kShareOfCore = 0.3;
  if (degenerates_at_zero && core.high > 0 && core.low < 2 * deviation) {
    return {0, kShareOfCore * core.high};
  }
  const double low = scale.of(core.low);
  const double high = scale.of(core.high);
  return {(low + high) / 2, (high - low) / 2 + deviation};
}

double Extent::stretched(double x) const {
  // A cluster has cells thirty times as fine as elsewhere, and takes about a third of the nodes.
  constexpr double kClusterWidth = 0.006;
  constexpr double kClusterWeight = 0.2;
  const auto [middle, width] = focus();
  double sum = std::asinh((scale.of(x) - middle) / width);
  for (const double cluster : clusters) {
    sum += kClusterWeight * std::asinh((scale.of(x) - scale.of(cluster)) / (kClusterWidth * width));
  }
  return sum;
}

double Extent::state(double target) const {
  const auto [middle, width] = focus();
  const auto without_clusters = [&, middle = middle, width = width](double place) {
    return scale.state(middle + width * std::sinh(place));
  };
  if (clusters.empty()) return without_clusters(target);
  constexpr double kFurthest = 20;
  constexpr int kHalvings = 40;
  Interval bracket{-kFurthest, kFurthest};
  for (int halving = 0; halving < kHalvings; ++halving) {
    const double place = (bracket.low + bracket.high) / 2;
    bracket[stretched(without_clusters(place)) < target ? 0 : 1] = place;
  }
  return without_clusters(bracket.low);
}

Interval Extent::around(const Interval& states, double deviations) const {
  if (!values.empty()) return {values.front(), values.back()};
  Interval near;
  for (const int side : {0, 1}) {
    const double end = scale.of(states[side]) + outward(side) * deviations * deviation;
    near.include(domains[kUsual].clamp(scale.state(end)));
  }
  return near;
}

Interval Extent::reliable(const Interval& reached) const {
  // The usual domain reaches five or more, and its edges act over the last two.
  constexpr double kDeviations = 3;
  Interval states{domains[kUsual].clamp(reached.low), domains[kUsual].clamp(reached.high)};
  const double middle = scale.state((scale.of(reached.low) + scale.of(reached.high)) / 2);
  if (is_noisy) states.include(around({middle, middle}, kDeviations));
  if (has_jumps) states.include(domains[kNarrow]);
  return states;
}

double Extent::length(Width width) const {
  return values.empty() ? stretched(domains[width].high) - stretched(domains[width].low) : 0;
}

Axis Extent::axis(double cells, Width width) const {
  if (!values.empty()) return {values, End::free, End::free, true};
  const double cell = length(kUsual) / cells;
  // An end that no wider domain passes is a node, and so is a limit that a last cell could pass.
  // Any other end stays so many cells from the core, as its effect reaches that far on any grid.
  constexpr std::array<double, 3> kCellsBeyondCore{3, 5, 10};
  Interval ends{-kInfinity, kInfinity};
  Interval domain = domains[width];
  std::vector<Anchor> all;
  for (const int side : {0, 1}) {
    const auto end_of = [&](Width own) {
      const double end = domains[own][side];
      const double least = stretched(core[side]) + outward(side) * kCellsBeyondCore[own] * cell;
      return outward(side) * (least - stretched(end)) > 0 ? limits.clamp(state(least)) : end;
    };
    if (domains[kWide][side] == domains[kUsual][side]) {
      ends[side] = domains[kWide][side];
    } else {
      domain[side] = end_of(width);
      const double room = std::abs(stretched(limits[side]) - stretched(end_of(kWide)));
      if (room < 2 * cell) ends[side] = limits[side];
    }
    if (std::isfinite(ends[side])) all.push_back({ends[side], true, 0});
  }
  for (const Anchor& anchor : anchors) {
    if (ends.clamp(anchor.position) == anchor.position) all.push_back(anchor);
  }
  if (all.empty()) all.push_back({state(0), true});
  const std::vector<Knot> knots = knots_of(*this, all, cell);

  const auto node_at = [&](double index) {
    const auto above = std::partition_point(knots.begin(), knots.end(),
                                            [&](const Knot& knot) { return knot.index < index; });
    if (above != knots.end() && above->index == index) return above->anchor.position;
    const Knot& near = above == knots.end() ? knots.back() : *above;
    const bool is_between = above != knots.begin() && above != knots.end();
    const double gap =
        is_between ? (near.stretched - above[-1].stretched) / (near.index - above[-1].index) : cell;
    return state(near.stretched + gap * (index - near.index));
  };
  double index = std::ceil(knots.front().index);
  while (node_at(index) > domain.low) index -= 1;
  while (node_at(index + 1) <= domain.low) index += 1;
  Axis made{{node_at(index)}};
  while (made.nodes.back() < domain.high) made.nodes.push_back(node_at(++index));
  made.marks = marks;
  if (is_proportional) made.high = End::proportional;
  if (made.nodes.front() == range.low) made.low = End::reflecting;
  if (made.nodes.back() == range.high || returns_from_infinity) made.high = End::reflecting;
  return made;
}

}  // namespace bsdekit::grid
