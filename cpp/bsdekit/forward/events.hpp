#pragma once

#include <vector>

#include "bsdekit/forward/forward.hpp"
#include "bsdekit/forward/wall.hpp"

namespace bsdekit {

/// u(t-, x) = value(x, u(t+, state(x))). A null callback is the identity.
struct Change {
  CallbackPtr value;
  CallbackPtr state;
};

/// The states of a block on their way through the events of one time.
struct Passage {
  ConstBlock first;
  ConstBlock last;
  /// Before each change.
  std::vector<ConstBlock> states;
  Exits before;
  Exits after;
};

/// What happens at one instant: the wall absorbs, the changes act in order, and the wall absorbs
/// what they have moved outside.
struct Events {
  double time = 0;
  std::vector<Change> changes;
  Wall wall;
  /// The states that the process can have.
  Box range;

  [[nodiscard]] bool any() const { return !changes.empty() || wall.sides > 0; }
  [[nodiscard]] bool moves() const;
  [[nodiscard]] bool thread_safe() const;

  /// Forward in time: moves the states `x` in place.
  Passage enter(Block x, Scratch& scratch, Arena& arena) const;
  Passage enter(const Forward& forward, Points x, Scratch& scratch, Arena& arena) const;
  /// Backward in time: turns the value after into that before. If `slope` has columns, that
  /// matrix is multiplied from the left by the derivative of the one in the other.
  void carry_back(const Passage& passage, Block value, Block slope, Arena& arena) const;
};

}  // namespace bsdekit
