#pragma once

#include <memory>
#include <vector>

#include "bsdekit/support/team.hpp"

namespace bsdekit {

/// A block of samples for a regression. Only the first `count` rows count.
struct Observations {
  Points points;
  ConstBlock responses;
  /// Only for a basis that fits a gradient: rows x D.
  ConstBlock displacements;
  /// One column or none. Other bases ignore them, as their responses are weighted already.
  ConstBlock weights;
  Index count;
  /// The rows before this one belong to the first half of all samples. It may lie outside the
  /// block.
  Index second_half;
  /// One column or none: what the response gains where it is the gradient that is fitted.
  // NOLINTNEXTLINE(readability-redundant-member-init): or GCC warns where it is left out.
  ConstBlock leads{};
};

struct Coefficients {
  std::vector<double> values;
  /// Most samples were too few for the functions that they had to fit.
  bool starved = false;
};

/// How a fit treats regions with few samples.
struct Caution {
  /// For each response, the samples per function that its fit must have.
  std::vector<double> needed;
  /// Whether to extend a neighbour's fit into them, and not to fit each by a constant.
  bool smooth = false;
  /// How many samples each observation stands for, when a fit is judged to be starved.
  double multiplicity = 1;
};

/// A space of functions with its least-squares fit. Samples enter through sums, which add up over
/// any split of the samples, so none is ever stored.
class Basis {
 public:
  /// With fewer samples than this per function, a fit extrapolates wildly.
  static constexpr double kSamplesPerFunction = 5;

  virtual ~Basis() = default;

  [[nodiscard]] virtual Index sum_count(Index responses) const = 0;
  [[nodiscard]] virtual Index coefficient_count(Index responses) const = 0;
  /// How many separate regressions share the samples.
  [[nodiscard]] virtual Index piece_count() const { return 1; }
  [[nodiscard]] virtual bool thread_safe() const { return true; }

  /// If true, the basis fits one response by a(x) + g(x) . displacement, and `evaluate` gives the
  /// 1 + D columns of a and g. Otherwise it gives one column per response.
  [[nodiscard]] virtual bool fits_gradient() const { return false; }

  virtual void accumulate(const Observations& observations, double* sums, Arena& arena) const = 0;
  virtual Coefficients solve(const double* sums, const Caution& caution, Team& team) const = 0;
  virtual void evaluate(const double* coefficients, Points points, Block out,
                        Arena& arena) const = 0;
};

using BasisPtr = std::shared_ptr<const Basis>;

}  // namespace bsdekit
