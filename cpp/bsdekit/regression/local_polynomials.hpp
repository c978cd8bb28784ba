#pragma once

#include "bsdekit/regression/basis.hpp"
#include "bsdekit/regression/grid.hpp"
#include "bsdekit/regression/monomials.hpp"

namespace bsdekit {

/// Polynomials of a total degree on each cube of a grid.
///
/// Coefficients are laid out as [cube][monomial][response], followed by three zeros.
class LocalPolynomials final : public Basis {
 public:
  LocalPolynomials(Grid grid, int degree);

  [[nodiscard]] Index sum_count(Index responses) const override;
  [[nodiscard]] Index coefficient_count(Index responses) const override;
  [[nodiscard]] Index piece_count() const override { return grid_.size(); }

  void accumulate(const Observations& observations, double* sums, Arena& arena) const override;
  Coefficients solve(const Collected& collected, const Caution& caution, Team& team) const override;
  void evaluate(const double* coefficients, Points points, Block out, Arena& arena) const override;

 private:
  [[nodiscard]] Index terms() const { return static_cast<Index>(monomials_.table.size()); }
  /// Calls `body` with the monomials, in their fixed form if there is one.
  template <class Body>
  void with_monomials(Body body) const;

  Grid grid_;
  int degree_;
  DynamicMonomials monomials_;
};

}  // namespace bsdekit
