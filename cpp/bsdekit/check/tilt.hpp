#pragma once

#include <array>
#include <vector>

#include "bsdekit/forward/forward.hpp"

namespace bsdekit {

/// Importance sampling of whole paths. Most have no drift, and the others one of a few given ones.
///
/// Each step draws its drift anew, with the odds that the path so far gives each. That is the same
/// law, and for constant drifts a path's weight depends on its end alone. So neighbours have like
/// weights, without which their Sobol increments would not cancel.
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
  /// Sets the drifts of a step, from a uniform number for each path.
  void aim(Index step, const double* chances, Arena& arena);
  /// As rows x d: the drift that each path has drawn, and its mean.
  [[nodiscard]] Block drawn() const { return drawn_; }
  [[nodiscard]] Block mean() const { return mean_; }
  /// Takes the step's increments without the drift, and multiplies `weights` by the step's.
  void observe(Index step, ConstBlock increments, Block weights);
  /// What it remembers of each path.
  [[nodiscard]] std::array<Block, 3> memory() const { return {scores_, ratios_, total_}; }

 private:
  [[nodiscard]] const double* drifts(Index step) const {
    return mixture_.drifts.data() + step * scores_.cols * mean_.cols;
  }
  void weigh();

  const Forward& forward_;
  const Mixture& mixture_;
  /// The logarithm of each drift's likelihood ratio, the ratio itself, and their sum with that of
  /// the paths without a drift.
  Block scores_;
  Block ratios_;
  Block total_;
  Block drawn_;
  Block mean_;
};

}  // namespace bsdekit
