#include "bsdekit/grid/stencil.hpp"

#include <utility>

namespace bsdekit::grid {
namespace {

Lagrange through_slots(const Band& points, int below, int above) {
  return {points.data() + kCentre - below, below + 1 + above, points[kCentre]};
}

Band in_slots(const std::array<double, 6>& weights, int below, int above) {
  Band band{};
  std::copy_n(weights.begin(), below + 1 + above, band.begin() + kCentre - below);
  return band;
}

Band difference_of(Band a, const Band& b) {
  for (std::size_t slot = 0; slot < a.size(); ++slot) a[slot] -= b[slot];
  return a;
}

/// The second derivative at a reflecting end, from the polynomial with a slope of zero there. Its
/// change from the end, over the squared distance, is extrapolated to the end.
Band reflecting_curvature(const Band& points, int count, int side) {
  Band distances{};
  for (int k = 0; k < count; ++k) distances[k] = points[kCentre + side * (k + 1)] - points[kCentre];
  const Lagrange to_end(distances.data(), count, 0);
  Band band{};
  for (int k = 0; k < count; ++k) {
    band[kCentre + side * (k + 1)] = 2 * to_end.value[k] / (distances[k] * distances[k]);
    band[kCentre] -= band[kCentre + side * (k + 1)];
  }
  return band;
}

}  // namespace

Lagrange::Lagrange(const double* nodes, int count, double x) {
  for (int j = 0; j < count; ++j) {
    value[j] = 1;
    for (int k = 0; k < count; ++k) {
      if (k == j) continue;
      const double inverse = 1 / (nodes[j] - nodes[k]);
      const double factor = (x - nodes[k]) * inverse;
      curvature[j] = curvature[j] * factor + 2 * slope[j] * inverse;
      slope[j] = slope[j] * factor + value[j] * inverse;
      value[j] *= factor;
    }
  }
}

bool evenly_spaced(const double* nodes, int count) {
  constexpr double kLargestRatio = 1.7;
  for (int k = 2; k < count; ++k) {
    const double lower = nodes[k - 1] - nodes[k - 2];
    const double upper = nodes[k] - nodes[k - 1];
    if (std::max(lower, upper) > kLargestRatio * std::min(lower, upper)) return false;
  }
  return true;
}

Band slope_weights(const Band& points, int below, int above) {
  return in_slots(through_slots(points, below, above).slope, below, above);
}

Stencil::Stencil(const Band& points, int below, int above, const Axis& axis) {
  if (axis.discrete || below + above == 0) return;
  if (below > 0 && above > 0) {
    const int reach = below + above == 4 && evenly_spaced(points.data(), 5) ? 2 : 1;
    const Lagrange central = through_slots(points, reach, reach);
    first = in_slots(central.slope, reach, reach);
    second = in_slots(central.curvature, reach, reach);
    forward = difference_of(slope_weights(points, reach - 1, reach), first);
    backward = difference_of(slope_weights(points, reach, reach - 1), first);
    inverse_spacing = 2 / (points[kCentre + 1] - points[kCentre - 1]);
    return;
  }
  const bool is_lowest = below == 0;
  const End end = is_lowest ? axis.low : axis.high;
  const bool is_even = below + above == 2 && evenly_spaced(points.data() + kCentre - below, 3);
  const int count = is_even ? 2 : 1;
  const Band inward = slope_weights(points, is_lowest ? 0 : count, is_lowest ? count : 0);
  Band outward{};
  if (end == End::proportional) outward[kCentre] = 1 / points[kCentre];
  if (end == End::reflecting) {
    second = reflecting_curvature(points, count, is_lowest ? 1 : -1);
    inverse_spacing = 1 / std::abs(points[is_lowest ? kCentre + 1 : kCentre - 1] - points[kCentre]);
  } else {
    first = inward;
  }
  forward = difference_of(is_lowest ? inward : outward, first);
  backward = difference_of(is_lowest ? outward : inward, first);
}

Stencil stencil_near_walls(const Band& points, std::array<int, 2> reach, std::array<int, 2> inside,
                           const Axis& axis, std::array<double, 2> cells) {
  constexpr double kClosest = 0.4;  // as a share of the cell
  Band moved = points;
  for (const int end : {0, 1}) {
    const int side = 2 * end - 1;
    const double nearest = points[kCentre] + side * kClosest * cells[end];
    const bool is_close = inside[end] == 0 && side * (points[kCentre + side] - nearest) < 0;
    if (reach[end] > 0 && is_close) moved[kCentre + side] = nearest;
  }
  Stencil stencil(moved, reach[0], reach[1], axis);
  for (const int end : {0, 1}) {
    const int side = 2 * end - 1;
    if (moved[kCentre + side] == points[kCentre + side]) continue;
    const std::array<int, 3> slots{kCentre + side, kCentre - side, kCentre - 2 * side};
    const std::array<double, 3> known{points[slots[0]], points[slots[1]], points[slots[2]]};
    const Lagrange beyond(known.data(), 1 + inside[1 - end], moved[slots[0]]);
    for (Band* band : {&stencil.first, &stencil.second, &stencil.forward, &stencil.backward}) {
      const double weight = std::exchange((*band)[slots[0]], 0);
      for (int k = 0; k < 3; ++k) (*band)[slots[k]] += weight * beyond.value[k];
    }
  }
  return stencil;
}

}  // namespace bsdekit::grid
