#pragma once

#include "bsdekit/regression/basis.hpp"
#include "bsdekit/regression/network.hpp"
#include "bsdekit/regression/variables.hpp"

namespace bsdekit {

/// A network of the variables, trained on antithetic pairs: its value on their means, and its
/// gradient on their differences. Training starts from the fit of the step after.
///
/// Coefficients are a constant and a factor, the parameters of the network that gives the value,
/// and those of the one that gives the gradient. They are the same if the step is of first order
/// and only translates.
class Learned final : public Basis {
 public:
  /// It goes through its samples `passes` times, and more often without a fit to start from.
  Learned(Variables variables, Index units, Index knots, double passes);

  [[nodiscard]] Index sum_count(Index /*responses*/) const override { return 0; }
  [[nodiscard]] Index coefficient_count(Index /*responses*/) const override {
    return 2 + (2 * network_.size());
  }
  [[nodiscard]] bool thread_safe() const override { return variables_.thread_safe(); }
  [[nodiscard]] bool fits_gradient() const override { return true; }
  [[nodiscard]] bool learns() const override { return true; }

  void accumulate(const Observations& observations, double* sums, Arena& arena) const override;
  Coefficients solve(const Collected& collected, const Caution& caution, Team& team) const override;
  void evaluate(const double* coefficients, Points points, Block out, Arena& arena) const override;

 private:
  Variables variables_;
  Network network_;
  double passes_;
};

}  // namespace bsdekit
