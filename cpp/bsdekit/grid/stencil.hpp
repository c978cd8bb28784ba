#pragma once

#include <array>

#include "bsdekit/grid/mesh.hpp"

namespace bsdekit::grid {

/// Numbers for the five slots of a stencil: two neighbours below, the node, and two above.
using Band = std::array<double, 5>;
constexpr int kCentre = 2;

/// The weights with which the polynomial through `count` distinct `nodes` gives its value, its
/// slope and its second derivative at x.
struct Lagrange {
  Lagrange(const double* nodes, int count, double x);

  std::array<double, 6> value{};
  std::array<double, 6> slope{};
  std::array<double, 6> curvature{};
};

/// Whether neighbouring gaps between `count` nodes are alike. Polynomials of high degree through
/// uneven nodes oscillate, and their differences are unstable.
bool evenly_spaced(const double* nodes, int count);

/// Finite differences at one node along one axis: of fourth order where it has two evenly spaced
/// neighbours on each side, and otherwise of second order.
struct Stencil {
  Band first{};
  Band second{};
  /// What turns `first` into an upwind difference, for a drift that points up and one that points
  /// down.
  Band forward{};
  Band backward{};
  /// Zero where there is no diffusion to damp oscillations.
  double inverse_spacing = 0;

  Stencil() = default;
  /// `points` holds the coordinates of the slots, of which `below` and `above` exist on each side
  /// of the node. `axis` gives the boundary condition if there are none on one side.
  Stencil(const Band& points, int below, int above, const Axis& axis);
};

/// Returns the stencil of a node with a wall in one of its slots. On each side, below and then
/// above, `reach` slots exist, of which `inside` are nodes, and the next node is `cells` away.
///
/// A wall very close to the node would give huge weights, which the factored iteration and a driver
/// that is nonlinear in z cannot bear. The stencil then takes a point a little beyond the wall,
/// whose value it extrapolates from the wall and the nodes further in.
Stencil stencil_near_walls(const Band& points, std::array<int, 2> reach, std::array<int, 2> inside,
                           const Axis& axis, std::array<double, 2> cells);

/// Returns the weights of the slope at the node, from the slots that exist.
Band slope_weights(const Band& points, int below, int above);

}  // namespace bsdekit::grid
