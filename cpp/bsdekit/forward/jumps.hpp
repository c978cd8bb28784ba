#pragma once

#include <vector>

#include "bsdekit/forward/crossing.hpp"

namespace bsdekit {

/// One kind of jump: `rate(x)`, and `size(x, e)` for so many standard normals e.
struct JumpSource {
  CallbackPtr rate;
  CallbackPtr size;
  Index normals = 1;
};

/// A step of some paths without a jump, and what a wall has made of it.
struct Stride {
  Index step;
  ConstBlock increments;
  ConstBlock extra;
  Points from;
  Points to;
  Survival survival;
};

/// The same step, given that it has at least one jump.
struct Leap {
  /// Of that. `weight` is the chance times the likelihood ratio of the jump's source and size.
  Block chance;
  Block weight;
  Points to;
  Survival survival;
};

/// One jump from each of some points. `rate` is the total, times the size's likelihood ratio.
struct Hop {
  Block rate;
  Block change;
  Points to;
  Exits exits;
};

/// The jumps of one step, with their callbacks at its middle.
///
/// However rare they are, every path gets a step with jumps beside the one without, and the two are
/// weighted by their chances. A leap has the exact law of the jumps alone over the step, with any
/// number of them. It comes before the diffusion or after it with equal odds, which is of second
/// order, and exact where the two commute.
struct Jumps {
  double time = 0;
  std::vector<JumpSource> sources;
  /// The states that the process can have.
  Box range;
  Wall wall;
  /// The equation's g(x, y, dx, u), if it has one.
  CallbackPtr driver;

  [[nodiscard]] bool thread_safe() const;

  /// How many random numbers a path needs. The last is a uniform one for the caller, with which to
  /// choose between the stride and the leap.
  [[nodiscard]] Index draws() const;
  [[nodiscard]] bool is_normal(Index draw) const;
  void draw(const Stream& stream, Index dimension, Index first, Block out) const;

  /// `crossing` is null if there is no wall.
  Leap leap(const Forward& forward, const Crossing* crossing, const Stride& stride,
            ConstBlock draws, Scratch& scratch, Arena& arena) const;
  /// With the same source and size as a leap's first jump from there.
  Hop hop(const Forward& forward, Index step, Points from, ConstBlock draws, Scratch& scratch,
          Arena& arena) const;
};

/// Flags for the paths whose last draw is below their chance.
Block chosen(ConstBlock draws, ConstBlock chances, Scratch& scratch);

}  // namespace bsdekit
