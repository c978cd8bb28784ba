#pragma once

#include "bsdekit/forward/forward.hpp"
#include "bsdekit/forward/wall.hpp"

namespace bsdekit {

/// What a wall does to the paths of one step. Without columns if there is no wall.
struct Survival {
  /// Of staying inside all the way.
  Block chance;
  /// The wall's value, times the chance of an exit.
  Block paid;
  /// The mean share of the step that passes before an exit.
  Block lived;
  /// The chance of an exit, times the part of the increments that comes after the exit, as rows x
  /// d.
  Block overshoot;
  /// Where an exit happens.
  Points touch;

  static Survival make(const Forward& forward, Index components, Scratch& scratch, Index rows);

  /// Turns the value at the end of the step into what a path gets, with or without an exit.
  void mix(Block value) const;
  /// Takes the rows of `other` whose flag is positive.
  void take(ConstBlock flags, const Survival& other) const;
};

/// A wall over one step, watched continuously.
///
/// Between distances d0 and d1 to a side, a Brownian bridge touches it with the chance
/// exp(-2 d0 d1 / (s^2 dt)), where s is the volatility of that distance (Gobet, 2000). For the
/// likeliest side s is taken halfway to the wall, which makes up for a distance that is not linear
/// in the noise.
struct Crossing {
  Wall start;
  Wall middle;
  Wall end;
  /// At the middle's time: the distances, and then the gradient of each in the states.
  CallbackPtr slopes;

  [[nodiscard]] bool thread_safe() const;
  /// The rows of `to` that are outside go back to `from`, as no other callback need be defined
  /// there.
  void apply(const Forward& forward, Index step, ConstBlock increments, Points from, Points to,
             const Survival& out, Arena& arena) const;
};

}  // namespace bsdekit
