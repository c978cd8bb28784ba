#pragma once

#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "bsdekit/grid/mesh.hpp"

namespace bsdekit::grid {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Interval {
  double low = kInfinity;
  double high = -kInfinity;

  /// Side 0 is the lower end, and side 1 the upper.
  double& operator[](int side) { return side == 0 ? low : high; }
  double operator[](int side) const { return side == 0 ? low : high; }
  void include(double point) {
    low = std::min(low, point);
    high = std::max(high, point);
  }
  void include(const Interval& other) {
    include(other.low);
    include(other.high);
  }
  [[nodiscard]] double clamp(double point) const { return std::min(std::max(point, low), high); }
  [[nodiscard]] double length() const { return high - low; }
};

/// The direction out of an interval at one of its sides.
constexpr double outward(int side) { return side == 0 ? -1.0 : 1.0; }

/// The scale on which a coordinate spreads evenly: the state x itself, or log(x + shift) for one
/// whose volatility is proportional to it.
struct Scale {
  bool logarithmic = false;
  double shift = 0;

  [[nodiscard]] double of(double x) const {
    return logarithmic ? std::log(std::max(x + shift, 0.0)) : x;
  }
  [[nodiscard]] double state(double scaled) const {
    return logarithmic ? std::exp(scaled) - shift : scaled;
  }
  [[nodiscard]] double slope(double x) const { return logarithmic ? 1 / (x + shift) : 1; }
};

/// A place where a callback has a kink or a jump, or where a wall stands.
struct Anchor {
  double position;
  /// A node goes there, or else the middle of a cell.
  bool on_node;
  /// An anchor gives way to an earlier one that is less than so many cells away.
  double clearance = 2;
};

/// How far the problem reaches along one coordinate, and how to place nodes there.
///
/// Nodes are even in a stretched coordinate: the inverse hyperbolic sine of the scaled distance
/// from the core. So they are dense where paths are likely, and a wider domain costs few more of
/// them.
struct Extent {
  /// The domains that a grid can have. They share their nodes.
  enum Width : std::uint8_t { kNarrow, kUsual, kWide };

  Scale scale;
  /// The states that paths would visit without noise, and the largest standard deviation about
  /// them on the scale.
  Interval core;
  double deviation = 0;
  /// In states, for each width.
  std::array<Interval, 3> domains;
  /// The part of the usual domain that paths reach, at some times in order.
  std::vector<std::pair<double, Interval>> history;
  /// The states at t = 0 where the solution is wanted, and those from which a front comes there.
  Interval start;
  /// Whether the noise acts on the coordinate itself, and whether jumps do.
  bool is_noisy = false;
  bool has_jumps = false;
  /// Whether its own noise vanishes at zero, as that of a square-root process does.
  bool degenerates_at_zero = false;
  /// Whether the terminal value is in proportion to the coordinate at the upper end.
  bool is_proportional = false;
  /// Whether the volatility grows so fast that a price is only a local martingale. The PDE then has
  /// many solutions, and the expectation is the one whose slope vanishes far out.
  bool returns_from_infinity = false;
  /// The process cannot pass these, or is absorbed there.
  Interval limits{-kInfinity, kInfinity};
  /// It is reflected at the finite ends of this.
  Interval range{-kInfinity, kInfinity};
  /// If there are any, the coordinate takes no other values.
  std::vector<double> values;
  /// The most important come first.
  std::vector<Anchor> anchors;
  Marks marks;
  /// Nodes crowd around these states too.
  std::vector<double> clusters;
  /// The length, in the stretched coordinate, of the narrowest spike in a coefficient or the
  /// driver.
  double narrowest = kInfinity;
  /// The width of the leading edge of a growing front, on the scale.
  double front_width = kInfinity;

  /// The middle of the dense part on the scale, and its half-width.
  [[nodiscard]] std::pair<double, double> focus() const;
  [[nodiscard]] double stretched(double x) const;
  [[nodiscard]] double state(double target) const;
  /// The states in the usual domain that are within so many standard deviations of these.
  [[nodiscard]] Interval around(const Interval& states, double deviations) const;
  /// For each entry of the history, the states at which the edges of the grid have little effect.
  [[nodiscard]] Interval reliable(const Interval& reached) const;
  /// The length of a domain in the stretched coordinate.
  [[nodiscard]] double length(Width width) const;
  /// Returns nodes that divide the usual domain into about so many `cells`.
  [[nodiscard]] Axis axis(double cells, Width width) const;
};

}  // namespace bsdekit::grid
