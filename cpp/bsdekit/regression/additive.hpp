#pragma once

#include <utility>
#include <vector>

#include "bsdekit/regression/basis.hpp"
#include "bsdekit/regression/spline.hpp"
#include "bsdekit/regression/variables.hpp"

namespace bsdekit {

/// The functions of an additive basis, besides the constant.
struct AdditiveTerms {
  /// Products of variables, each limited to [-1, 1].
  std::vector<std::vector<Index>> products;
  /// Each with its variable.
  std::vector<std::pair<Index, Spline>> splines;
};

/// A global basis whose size need not grow with the dimension. It fits a response by
/// a(x) + grad b(x) . displacement, with a and b in the same span, so a gradient in D dimensions
/// costs as many coefficients as the value.
///
/// Coefficients are those of a, then those of b, for each component in turn.
class Additive final : public Basis {
 public:
  Additive(Variables variables, AdditiveTerms terms, Index components = 1);

  [[nodiscard]] Index sum_count(Index responses) const override;
  [[nodiscard]] Index coefficient_count(Index /*responses*/) const override {
    return 2 * size_ * components_;
  }
  [[nodiscard]] bool thread_safe() const override { return variables_.thread_safe(); }
  [[nodiscard]] bool fits_gradient() const override { return true; }

  void accumulate(const Observations& observations, double* sums, Arena& arena) const override;
  Coefficients solve(const Collected& collected, const Caution& caution, Team& team) const override;
  void evaluate(const double* coefficients, Points points, Block out, Arena& arena) const override;

 private:
  /// The spline, if there is nothing else. The sums are then its moments.
  [[nodiscard]] const Spline* lone_spline() const;
  [[nodiscard]] Index half_count() const;
  /// The Gram matrix of one half of the sums.
  void unpack(const double* half, Block gram, Arena& arena) const;
  /// Adds the sums of the leads to the right side of the normal equations.
  void add_leads(ConstBlock sums, Block moments, Arena& arena) const;
  /// Solves in place, with as many leading rows and columns of the sums as there are moments.
  void solve_leading(ConstBlock sums, Block moments, Arena& arena) const;
  void evaluate_one(const double* coefficients, const Variables::At& at, Block out,
                    Arena& arena) const;
  /// Calls `value(term, column)` for every product, and `slope(term, variable, column)` for each
  /// part of its derivatives, on one tile of rows.
  template <class Value, class Slope>
  void visit_products(ConstBlock variables, Index row, Value value, Slope slope) const;

  Variables variables_;
  AdditiveTerms terms_;
  Index components_;
  Index size_ = 1;
};

}  // namespace bsdekit
