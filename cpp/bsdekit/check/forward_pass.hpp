#pragma once

#include <cstdint>
#include <vector>

#include "bsdekit/check/guide.hpp"
#include "bsdekit/check/tilt.hpp"
#include "bsdekit/forward/curve.hpp"
#include "bsdekit/forward/jumps.hpp"

namespace bsdekit {

/// Y0 from fresh paths, as one Newton step from a guide (y, z).
///
/// With a = df/dy and b = df/dz at the guide, of which b is frozen over each step, Y0 is to second
/// order in the guide's error
///
///     E[ G_T xi + integral of G (f - a y - b . z) dt ],   G = exp(integral of a dt),
///
/// where the Brownian motion has the drift b. The integral is taken by the trapezoid rule. The
/// guide is also the control variate: each step adds only its residual, averaged over both signs of
/// the increment. Paths take Sobol increments in the order of their states.
/// G also holds the chance that no wall has absorbed the path, and the slopes of its events. For
/// a system it is a matrix (`mixing`), and a coupled process adds to a and b (`sensitivity`).
struct ForwardPass {
  /// What each path gives, for each component.
  enum Result : std::uint8_t {
    /// Y0. Paths stop where the guide does, which makes it a lower bound.
    kValue,
    /// The dual upper bound, if paths can stop.
    kUpper,
    /// What the value gains over steps of the process of twice the length.
    kProcessChange,
    /// Has the mean E xi, for one component without jumps, if no path can stop.
    kTerminal,
    /// The integral of |b|^2, which is what b adds to the variance of the likelihood in kTerminal.
    kDriftSquare,
    /// The sum of the squares of the residuals' odd parts, which come from errors in z.
    kOddSquare,
    /// The variance that the guide's own curvature and jumps give the value.
    kCurvatureSquare,
    kResults,
  };

  /// On the guide's times, whose number of steps is even.
  ForwardPtr forward;
  /// On every second time, for Euler's steps. Otherwise null.
  ForwardPtr coarse;
  Guide guide;
  std::vector<double> x0;
  Tilt::Mixture tilts;
  /// One for each step of `forward` and of `coarse`, or none.
  std::vector<Crossing> crossings;
  std::vector<Crossing> coarse_crossings;
  /// One for each step, or none. Their driver gives its slopes in y, dx and u as well.
  std::vector<Jumps> jumps;
  /// Whether to spend half as much again on a step, for a half or a third of the noise. A lone
  /// noise then gives its residual from a wider law, and several use the control variate
  /// `Curvature`.
  bool sharp = false;

  [[nodiscard]] Index result_count() const { return kResults * guide.columns().q.count; }
  /// The one to pass to `run`.
  [[nodiscard]] Curve curve() const;
  void validate() const;
  [[nodiscard]] bool thread_safe() const;

  /// One batch, with the components of each result side by side. Runs of `branches` rows are one
  /// path, whose residuals are their mean: the upper bound needs many.
  void run(std::uint64_t seed, Index branches, const Curve& curve, Block out, Team& team) const;
};

}  // namespace bsdekit
