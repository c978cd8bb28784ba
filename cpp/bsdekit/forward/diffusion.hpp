#pragma once

#include <vector>

#include "bsdekit/forward/state_dependent.hpp"
#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// dX = drift(t, X) dt + volatility(t, X) mixing dW, stepped by Euler's scheme.
class Diffusion : public StateDependent {
 public:
  /// One callback of each kind per step. The drift gives D columns. The volatility gives D columns
  /// if `diagonal`, and otherwise a row-major D x d matrix. `mixing` is d x d.
  Diffusion(std::vector<double> times, Index dimension, std::vector<CallbackPtr> drift,
            std::vector<CallbackPtr> volatility, bool diagonal, Loading mixing);

  [[nodiscard]] bool thread_safe() const final { return thread_safe_; }

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;
  void advance_pair(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
                    Points mirrored, Arena& arena) const override;

 protected:
  void fill_drift(Index step, ConstBlock states, Block out, Arena& arena) const;
  void fill_volatility(Index step, Points points, Block out, Arena& arena) const final;

 private:
  std::vector<CallbackPtr> drift_;
  std::vector<CallbackPtr> volatility_;
  bool thread_safe_ = true;
};

}  // namespace bsdekit
