#pragma once

#include <map>
#include <memory>
#include <vector>

#include "bsdekit/support/team.hpp"

namespace bsdekit {

/// A tile of samples that a basis has kept, in a form of its own.
struct Example {
  AlignedFloats inputs;
  AlignedVector responses;
};

/// By the position of each tile in its cloud.
using Examples = std::map<Index, Example>;

/// What a basis that learns needs to know of antithetic pairs, besides their mean response.
struct Pairs {
  /// Half the difference of the responses within each.
  ConstBlock odd;
  /// Moves of the points (rows x D), and the slope of the mean response along them. If there are
  /// none, the displacements and `odd` serve.
  ConstBlock nudges;
  ConstBlock slope;
  /// The position of the first row in its cloud, and where to keep the samples.
  Index first = 0;
  Examples* examples = nullptr;
};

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
  /// Like the responses, or none: what they gain where it is the gradient that is fitted.
  // NOLINTNEXTLINE(readability-redundant-member-init): or GCC warns where it is left out.
  ConstBlock leads{};
  // NOLINTNEXTLINE(readability-redundant-member-init): likewise.
  Pairs pairs{};
};

class Basis;

/// All that a fit has to go on.
struct Collected {
  const double* sums;
  /// The fit may use them up.
  Examples& examples;
  /// The fit of the step after, if there is one.
  const Basis* later_basis;
  const double* later_coefficients;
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
/// any split of the samples, so none is ever stored. The exception is a basis that learns.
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

  /// If true, the basis fits each component by a(x) + g(x) . displacement, and `evaluate` gives the
  /// 1 + D columns of a and g for each in turn. Otherwise it gives one column per response.
  [[nodiscard]] virtual bool fits_gradient() const { return false; }
  /// If true, it keeps the samples of a step, which have to come in antithetic pairs.
  [[nodiscard]] virtual bool learns() const { return false; }

  virtual void accumulate(const Observations& observations, double* sums, Arena& arena) const = 0;
  virtual Coefficients solve(const Collected& collected, const Caution& caution,
                             Team& team) const = 0;
  virtual void evaluate(const double* coefficients, Points points, Block out,
                        Arena& arena) const = 0;
};

using BasisPtr = std::shared_ptr<const Basis>;

}  // namespace bsdekit
