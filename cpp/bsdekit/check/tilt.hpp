#pragma once

#include <vector>

#include "bsdekit/forward/forward.hpp"

namespace bsdekit {

/// Importance sampling of whole paths. Half have no drift, and the others one of a few given ones.
/// That is the same as having, at each time, the mean drift given the path so far.
class Tilt {
 public:
  /// `drifts` is laid out as [step][drift][noise]. With none, the tilt is zero.
  Tilt(const Forward& forward, const std::vector<double>& drifts, Index rows, Scratch& scratch);

  [[nodiscard]] bool acts() const { return scores_.cols > 0; }
  /// Sets the drift for a step.
  void aim(Index step, Arena& arena);
  /// As rows x d.
  [[nodiscard]] Block drift() const { return drift_; }
  /// Takes the step's increments, without the drift.
  void observe(Index step, ConstBlock increments);

 private:
  [[nodiscard]] const double* drifts(Index step) const {
    return drifts_.data() + step * scores_.cols * drift_.cols;
  }

  const Forward& forward_;
  const std::vector<double>& drifts_;
  /// The logarithm of each drift's likelihood ratio.
  Block scores_;
  Block drift_;
};

}  // namespace bsdekit
