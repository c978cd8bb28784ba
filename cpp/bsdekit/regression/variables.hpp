#pragma once

#include <vector>

#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// What a global basis is a function of: k features, then the D coordinates, each as
/// (value - centre) / scale.
class Variables {
 public:
  struct At {
    /// rows x (k + D)
    Block values;
    /// rows x (k D), of the features before scaling.
    Block gradients;
  };

  /// `features(coordinates, states)` gives the k features, then each one's gradient in the D
  /// coordinates. It may be null if k is zero. `time` is only for error messages.
  Variables(CallbackPtr features, Index feature_count, std::vector<double> centre,
            std::vector<double> scale, double time);

  /// The columns of all others are then neither filled nor read.
  void use_only(std::vector<Index> used);

  [[nodiscard]] Index count() const { return static_cast<Index>(scale_.size()); }
  [[nodiscard]] const std::vector<Index>& used() const { return used_; }
  [[nodiscard]] double scale(Index variable) const { return scale_[variable]; }
  [[nodiscard]] bool thread_safe() const { return bsdekit::thread_safe(features_); }

  At at(Points points, Scratch& scratch, Arena& arena) const;
  /// What these changes of the coordinates add to each variable, to first order.
  Block moves(const At& at, ConstBlock displacements, Scratch& scratch) const;
  /// The gradient in the coordinates, from the slopes in the variables before scaling.
  void chain(const At& at, ConstBlock slopes, Block gradient) const;

 private:
  CallbackPtr features_;
  Index feature_count_;
  std::vector<double> centre_;
  std::vector<double> scale_;
  double time_;
  std::vector<Index> used_;
};

}  // namespace bsdekit
