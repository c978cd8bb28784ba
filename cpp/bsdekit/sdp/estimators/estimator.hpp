#pragma once

#include <optional>

#include "bsdekit/sdp/cloud.hpp"
#include "bsdekit/sdp/estimators/control_variates.hpp"
#include "bsdekit/sdp/estimators/importance.hpp"

namespace bsdekit {

/// The random numbers of one cloud, and the variance reductions that apply to it.
///
/// A sample's random numbers are, in order: the first Brownian increment, the start, the first
/// step's extra normals and its jumps, and then those three for each later step.
class Estimator {
 public:
  /// The paths run from `step` to `end`, and `stages` is prepared for them.
  Estimator(const Stages& stages, const Scheme& scheme, const Cloud& cloud, Index step, Index end,
            Arena& arena);

  /// The starts and first increments of `count` samples from `first` on.
  Samples draw(Index first, Index count, Scratch& scratch, Arena& arena) const;
  /// The noise of a later step of the same samples.
  Noise draw(const Samples& samples, Index later, Scratch& scratch) const;
  /// Another first increment for each sample, which is independent of its path.
  Block spare_increments(const Samples& samples, Scratch& scratch) const;

  const Stages& stages;
  const Cloud& cloud;
  const Index step;
  const Index end;
  /// Unset for the paper's estimator.
  std::optional<ControlVariates> control_variates;

 private:
  void draw_rest(Index at, Index dimension, Index first, const Noise& noise) const;

  Stream stream_;
  Importance importance_;
};

}  // namespace bsdekit
