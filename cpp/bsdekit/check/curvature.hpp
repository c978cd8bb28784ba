#pragma once

#include "bsdekit/check/guide.hpp"

namespace bsdekit {

/// A control variate of second order. Most of what both signs of an increment leave of a step's
/// noise is bend ((u . dW)^2 - dt), where u is the direction of z and bend is half the guide's
/// second derivative along it. Neither depends on dW, so its mean is zero for any guide.
class Curvature {
 public:
  /// For the step from `now`, in which the Brownian motion has this drift, and these increments
  /// besides.
  Curvature(const Forward& forward, const Guide& guide, Index step, const Guided& now,
            ConstBlock drift, ConstBlock increments, Scratch& scratch, Arena& arena);

  [[nodiscard]] ConstBlock control() const { return control_; }
  /// Takes from a change of z between the two signs what the bend explains of it.
  void explain(Block turn) const;

 private:
  Block direction_;
  /// bend (u . dW)
  Block slope_;
  Block control_;
};

}  // namespace bsdekit
