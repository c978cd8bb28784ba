#pragma once

#include <limits>
#include <memory>
#include <vector>

#include "bsdekit/forward/forward.hpp"
#include "bsdekit/regression/basis.hpp"
#include "bsdekit/sdp/columns.hpp"

namespace bsdekit {

/// Which columns a regression gives, and in what basis.
struct Target {
  BasisPtr basis;
  Span columns;
};

struct Fit {
  Target target;
  std::vector<double> coefficients;
};

/// Averages of the first component over the paths on which a step's q was fitted. NaN if unknown.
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
  /// Each column is clamped to [low, high].
  std::vector<double> low;
  std::vector<double> high;
  bool starved = false;
  Means means;

  /// Without fits, and unbounded.
  static Estimate blank(Index step, const Columns& columns);

  [[nodiscard]] Columns columns(const Forward& forward) const {
    const Index noises = forward.noise_dimension();
    return {noises, static_cast<Index>(low.size()) / Columns(noises, 1).all.count};
  }
  /// Throws unless the parts fit each other and the process, as for an estimate read from a file.
  void validate(const Forward& forward) const;
  [[nodiscard]] bool thread_safe() const;
  /// Fills `out` with q and z, as `Columns` lays them out.
  void evaluate(const Forward& forward, Points points, Block out, Arena& arena) const;
};

using EstimatePtr = std::shared_ptr<const Estimate>;

}  // namespace bsdekit
