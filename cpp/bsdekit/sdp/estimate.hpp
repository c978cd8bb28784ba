#pragma once

#include <limits>
#include <memory>
#include <vector>

#include "bsdekit/forward/forward.hpp"
#include "bsdekit/regression/basis.hpp"

namespace bsdekit {

/// Which of the 1 + d columns (q, z) a regression gives, and in what basis.
struct Target {
  BasisPtr basis;
  Index first;
  Index count;
};

struct Fit {
  Target target;
  std::vector<double> coefficients;
};

/// Averages over the paths on which a step's q was fitted. NaN if unknown.
struct Means {
  double response = std::numeric_limits<double>::quiet_NaN();
  /// Of q or xi where the segment ends.
  double end_value = std::numeric_limits<double>::quiet_NaN();
};

/// The functions q_i and z_i of one step.
struct Estimate {
  Index step = 0;
  /// One fit for all columns, or one for q and one for z.
  std::vector<Fit> fits;
  /// Each of the 1 + d columns is clamped to [low, high].
  std::vector<double> low;
  std::vector<double> high;
  bool starved = false;
  Means means;

  /// Throws unless the parts fit each other and the process, as for an estimate read from a file.
  void validate(const Forward& forward) const;
  [[nodiscard]] bool thread_safe() const;
  /// Fills the 1 + d columns of `out` with q and z.
  void evaluate(const Forward& forward, Points points, Block out, Arena& arena) const;
};

using EstimatePtr = std::shared_ptr<const Estimate>;

}  // namespace bsdekit
