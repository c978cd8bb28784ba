#pragma once

#include "bsdekit/check/guide.hpp"

namespace bsdekit {

/// A control variate of second order. Most of what both signs of an increment leave of a step's
/// noise is (dW . Gamma dW - dt trace Gamma) / 2, where Gamma is the slope of z in the noise. It is
/// taken from the guide at points that do not depend on dW, so the mean is zero for any guide.
struct Curvature {
  Block control;
  /// Gamma dW.
  Block turn;
};

/// For one component, and the step from `now`, in which the Brownian motion has this drift, and
/// these increments besides. Along z, Gamma comes from q, whose own bends the residuals see. With
/// many noises it has no other part.
Curvature curvature(const Forward& forward, const Guide& guide, Index step, const Guided& now,
                    ConstBlock drift, ConstBlock increments, Scratch& scratch, Arena& arena);

}  // namespace bsdekit
