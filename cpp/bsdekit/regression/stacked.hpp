#pragma once

#include <utility>

#include "bsdekit/regression/basis.hpp"

namespace bsdekit {

/// A basis that learns one function, once for each component of a system. They share the samples.
class Stacked final : public Basis {
 public:
  Stacked(BasisPtr one, Index components) : one_(std::move(one)), components_(components) {}

  [[nodiscard]] Index sum_count(Index /*responses*/) const override { return 0; }
  [[nodiscard]] Index coefficient_count(Index /*responses*/) const override {
    return components_ * one_->coefficient_count(1);
  }
  [[nodiscard]] bool thread_safe() const override { return one_->thread_safe(); }
  [[nodiscard]] bool fits_gradient() const override { return true; }
  [[nodiscard]] bool learns() const override { return true; }

  void accumulate(const Observations& observations, double* sums, Arena& arena) const override;
  Coefficients solve(const Collected& collected, const Caution& caution, Team& team) const override;
  void evaluate(const double* coefficients, Points points, Block out, Arena& arena) const override;

 private:
  BasisPtr one_;
  Index components_;
};

}  // namespace bsdekit
