#pragma once

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

/// The random numbers of one time step.
struct Noise {
  /// Of the Brownian motion: rows x d.
  Block increments;
  /// The standard normals that the process needs besides.
  Block extra;
  /// What its jumps need, if it has any.
  Block jumps;
};

/// A block of a cloud's observations. Only the first `count` rows count.
struct Samples {
  /// The position of the first row in its cloud.
  Index first;
  Index count;
  Points start;
  /// Of the first step.
  Noise noise;
  /// The likelihood ratios of importance sampling: one column, or none.
  Block weights;
};

/// Paths that have made their first step, with this sign of its increments.
struct Departure {
  Points from;
  Points to;
  double sign;
};

/// What the samples' paths gave, in one column for each component.
struct Outcomes {
  /// The paper's Xi, less the control variates of the steps after the first.
  Block xi;
  /// Its term at the end of the segment.
  Block end_value;
  /// For antithetic pairs, half the difference of xi within each. The others are then its means.
  Block odd;
  /// What z's response has beyond xi, if anything. Xi holds half of the driver over a step of the
  /// trapezoid rule, and z is of second order with all of it. After an exit it is what Y would have
  /// gained, or z would fall to zero within a step's reach of the wall.
  Block lead;
  /// If there are any: moves of the starts (rows x D), and the slope of xi along them.
  Block nudges;
  Block slope;

  static Outcomes make(Scratch& scratch, Index rows, Index components, bool paired, bool leads) {
    return {scratch.block(rows, components),
            scratch.block(rows, components),
            scratch.block(rows, paired ? components : 0),
            scratch.block(rows, leads ? components : 0),
            {},
            {}};
  }
};

}  // namespace bsdekit
