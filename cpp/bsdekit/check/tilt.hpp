#pragma once

#include <vector>

#include "bsdekit/forward/forward.hpp"

namespace bsdekit {

/// Importance sampling of whole paths. Most have no drift, and the others one of a few given ones.
/// That is the same as having, at each time, the mean drift given the path so far.
class Tilt {
 public:
  struct Mixture {
    /// Laid out as [step][drift][noise]. With none, the tilt is zero.
    std::vector<double> drifts;
    /// The paths without a drift, for each that has one.
    double odds = 1;
  };

  Tilt(const Forward& forward, const Mixture& mixture, Index rows, Scratch& scratch);

  [[nodiscard]] bool acts() const { return scores_.cols > 0; }
  /// Sets the drift for a step.
  void aim(Index step, Arena& arena);
  /// As rows x d.
  [[nodiscard]] Block drift() const { return drift_; }
  /// Takes the step's increments, without the drift.
  void observe(Index step, ConstBlock increments);

 private:
  [[nodiscard]] const double* drifts(Index step) const {
    return mixture_.drifts.data() + step * scores_.cols * drift_.cols;
  }

  const Forward& forward_;
  const Mixture& mixture_;
  /// The logarithm of each drift's likelihood ratio.
  Block scores_;
  Block drift_;
};

}  // namespace bsdekit
