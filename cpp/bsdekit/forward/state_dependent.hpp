#pragma once

#include <vector>

#include "bsdekit/forward/forward.hpp"
#include "bsdekit/forward/loading.hpp"

namespace bsdekit {

/// A process whose noise is volatility(t, X) mixing dW. Its coordinates are its states.
class StateDependent : public Forward {
 public:
  void displace(Index step, Points points, ConstBlock increments, Block out,
                Arena& arena) const final;
  void to_z(Index step, Points points, ConstBlock gradient, Block z, Arena& arena) const final;

 protected:
  /// `mixing` is d x d.
  StateDependent(std::vector<double> times, Index dimension, bool diagonal, Loading mixing);

  /// Fills D columns if the volatility is diagonal, and otherwise a row-major D x d matrix.
  virtual void fill_volatility(Index step, Points points, Block out, Arena& arena) const = 0;

  Block volatility(Index step, Points points, Scratch& scratch, Arena& arena) const;
  Block mix(ConstBlock increments, Scratch& scratch) const;
  /// out = sigma mixed, for a volatility and mixed increments.
  void scale(ConstBlock sigma, ConstBlock mixed, Block out) const;

 private:
  bool diagonal_;
  Loading mixing_;
};

}  // namespace bsdekit
