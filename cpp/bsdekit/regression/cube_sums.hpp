#pragma once

#include <vector>

#include "bsdekit/regression/basis.hpp"
#include "bsdekit/regression/grid.hpp"

namespace bsdekit {

/// Where a cube's sums lie: the rows of the Gram matrix's lower triangle, then one row of moments
/// per response. Each row is padded to whole quads, unless the only term is the constant. The
/// first sum is the number of samples.
struct CubeSums {
  static constexpr Index kQuad = 4;

  Index terms;
  Index responses;

  [[nodiscard]] constexpr Index row_length(Index entries) const {
    return terms == 1 ? 1 : round_up(entries, kQuad);
  }
  [[nodiscard]] constexpr Index gram_length() const {
    Index length = 0;
    for (Index k = 1; k <= terms; ++k) length += row_length(k);
    return length;
  }
  [[nodiscard]] constexpr Index length() const {
    return gram_length() + responses * row_length(terms);
  }
};

/// The coefficients of local polynomials, as [cube][monomial][response], from their sums.
///
/// A cube with few samples lowers its degree, and an empty one takes the mean of the nearest that
/// has enough for a constant. With `caution.smooth`, cubes too thin even for a linear fit share one
/// with the nearest cube that is not. Constants of their own would put jumps into the tails, whose
/// noise in z feeds back through the control variates and grows from step to step.
Coefficients solve_cubes(const Grid& grid, int degree, const double* sums, const Caution& caution,
                         Team& team);

}  // namespace bsdekit
