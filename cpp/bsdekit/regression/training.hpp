#pragma once

#include <vector>

#include "bsdekit/regression/network.hpp"
#include "bsdekit/support/team.hpp"

namespace bsdekit {

/// Fits a network to lessons by Adam's method (Kingma and Ba, 2015). The lessons' changes and moves
/// are of size one. Batches are summed in fixed parts, so the bits do not depend on the threads.
class Training {
 public:
  /// Misses of the values count `value_weight` times as much as those of the changes.
  Training(const Network& network, const std::vector<Network::Lesson>& lessons, float value_weight,
           Team& team)
      : network_(network), lessons_(lessons), value_weight_(value_weight), team_(team) {}

  /// Goes through the lessons so many times, in steps that shrink to nothing.
  void improve(AlignedFloats& parameters, double passes) const;
  /// The constant with which the function meets the values in the mean.
  [[nodiscard]] double level(AlignedFloats parameters) const;

 private:
  /// In lessons.
  [[nodiscard]] Index batch_size() const;
  /// `gradient` has room for that of each part.
  Network::Misses study(Index batch, float* parameters, double level, float* gradient) const;

  const Network& network_;
  const std::vector<Network::Lesson>& lessons_;
  float value_weight_;
  Team& team_;
};

}  // namespace bsdekit
