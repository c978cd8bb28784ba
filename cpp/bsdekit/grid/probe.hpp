#pragma once

#include "bsdekit/grid/extent.hpp"
#include "bsdekit/grid/jump_integral.hpp"
#include "bsdekit/grid/pde.hpp"

namespace bsdekit::grid {

/// The dynamics at arbitrary points before anything is solved. A coupled process gets the terminal
/// value for y, and zero for z. Results need not be finite.
struct Probe {
  /// Points that are outside the walls are replaced by one that is inside. If there is none, the
  /// drift and the volatility are zero.
  Probe(const Pde& pde, double time, ConstBlock points, Scratch& scratch, Arena& arena);

  /// The length of the row of sigma for one coordinate.
  [[nodiscard]] double volatility(Index k, Index row) const;

  Block x;
  Block outside;
  bool is_empty = false;
  Block drift;
  Block sigma;
};

/// Returns the points of a regular lattice in a box, with `count` of them along each axis, which
/// are even on its scale. The first axis runs fastest, and the padding repeats the last point.
Block lattice_in(const std::vector<Interval>& box, const std::vector<Extent>& extents, Index count,
                 Scratch& scratch);

/// Returns a coordinate in (0, 1) of one point of Kronecker's sequence, which fills a cube evenly.
inline double scattered_share(Index point, Index k) {
  constexpr std::array<double, kMaxDimension> kIrrationals{0.6180339887498949, 0.4142135623730951,
                                                           0.7320508075688772, 0.6457513110645906};
  const double multiple = static_cast<double>(point + 1) * kIrrationals[k];
  return multiple - std::floor(multiple);
}

constexpr Index power(Index base, Index exponent) {
  return exponent == 0 ? 1 : base * power(base, exponent - 1);
}

/// Returns where one jump takes each row of `x`, for one point of a quadrature.
Block landed(const Callback& size, ConstBlock x, const Quadrature& quadrature, Index point,
             Scratch& scratch, Arena& arena);

}  // namespace bsdekit::grid
