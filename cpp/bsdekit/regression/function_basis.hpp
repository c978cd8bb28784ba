#pragma once

#include <vector>

#include "bsdekit/regression/basis.hpp"
#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// The span of K functions of the state. Coefficients are laid out as [response][function].
class FunctionBasis final : public Basis {
 public:
  /// `whitening` is a column-major matrix with K rows. The sums are taken over the functions times
  /// this matrix, which should make them nearly orthogonal: normal equations square the condition
  /// number. `time` is only for error messages.
  FunctionBasis(CallbackPtr functions, Index count, const std::vector<double>& whitening,
                double time);

  [[nodiscard]] Index sum_count(Index responses) const override;
  [[nodiscard]] Index coefficient_count(Index responses) const override;
  [[nodiscard]] bool thread_safe() const override { return functions_->thread_safe(); }

  void accumulate(const Observations& observations, double* sums, Arena& arena) const override;
  Coefficients solve(const Collected& collected, const Caution& caution, Team& team) const override;
  void evaluate(const double* coefficients, Points points, Block out, Arena& arena) const override;

 private:
  [[nodiscard]] ConstBlock whitening() const { return {whitening_.data(), count_, rank_}; }
  Block functions(Points points, Scratch& scratch, Arena& arena) const;

  CallbackPtr functions_;
  Index count_;
  Index rank_ = 0;
  AlignedVector whitening_;
  double time_;
};

}  // namespace bsdekit
