#pragma once

#include <vector>

#include "bsdekit/forward/forward.hpp"
#include "bsdekit/forward/loading.hpp"
#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// dX = drift(t, X) dt + volatility(t, X) mixing dW, stepped by Euler's scheme.
class Diffusion final : public Forward {
 public:
  /// One callback of each kind per step. The drift gives D columns. The volatility gives D columns
  /// if `diagonal`, and otherwise a row-major D x d matrix. `mixing` is d x d.
  Diffusion(std::vector<double> times, Index dimension, std::vector<CallbackPtr> drift,
            std::vector<CallbackPtr> volatility, bool diagonal, Loading mixing);

  [[nodiscard]] bool thread_safe() const override { return thread_safe_; }

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;
  void advance_pair(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
                    Points mirrored, Arena& arena) const override;
  void displace(Index step, Points points, ConstBlock increments, Block out,
                Arena& arena) const override;
  void to_z(Index step, Points points, ConstBlock gradient, Block z, Arena& arena) const override;

 private:
  Block volatility(Index step, Points points, Scratch& scratch, Arena& arena) const;

  std::vector<CallbackPtr> drift_;
  std::vector<CallbackPtr> volatility_;
  bool diagonal_;
  Loading mixing_;
  bool thread_safe_ = true;
};

}  // namespace bsdekit
