#pragma once

#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// The rows that are on or outside a wall, and what each is paid. Without columns if none is.
struct Exits {
  Block outside;
  Block paid;

  [[nodiscard]] bool any() const { return outside.cols > 0; }
  /// Gives those rows the wall's value. `slope` becomes zero there.
  void pay(Block value, Block slope) const;
};

/// An absorbing boundary at one time.
struct Wall {
  double time = 0;
  /// The number of sides, and the distance(x) to each. Zero and null for no boundary.
  Index sides = 0;
  CallbackPtr distance;
  CallbackPtr value;
  /// If not null, an exit pays at least this.
  CallbackPtr payoff;
  /// Of the value.
  Index components = 1;

  [[nodiscard]] bool thread_safe() const {
    return bsdekit::thread_safe(distance) && bsdekit::thread_safe(value) &&
           bsdekit::thread_safe(payoff);
  }
  /// Infinite distances become large ones.
  void measure(ConstBlock x, Block out, Arena& arena) const;
  /// One for the rows that are on or outside it, and zero for the others.
  void flag(ConstBlock x, Block outside, Arena& arena) const;
  /// What an exit pays. It need not be finite.
  void worth(ConstBlock x, Block out, Arena& arena) const;
  /// That times `shares`. It need not be finite where they are zero.
  void pay(ConstBlock x, ConstBlock shares, Block out, Arena& arena) const;
  /// The rows that exit then take the state of one that does not, as no other callback need be
  /// defined outside.
  Exits absorb(Block x, Scratch& scratch, Arena& arena) const;
};

}  // namespace bsdekit
