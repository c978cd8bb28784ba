#pragma once

#include "bsdekit/forward/diffusion.hpp"

namespace bsdekit {

/// A diffusion with steps of weak order two, after Platen's scheme without derivatives. A step
/// evaluates the drift twice and the volatility 2 d + 1 times. Its callbacks are those of the
/// middle of the step.
class SecondOrderDiffusion final : public Diffusion {
 public:
  using Diffusion::Diffusion;

  /// Their signs stand in for the areas between two noises.
  [[nodiscard]] Index extra_draws() const override { return noise_dimension() - 1; }

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;
  void advance_pair(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
                    Points mirrored, Arena& arena) const override;

 private:
  /// A step's terms by their symmetry in the increments. `base` is Euler's step without noise, and
  /// `shock` its noise. `even` lacks half of the drift, which is taken where Euler's step ends.
  struct Terms {
    Block base;
    Block shock;
    Block even;
    Block odd;
  };

  Terms terms(Index step, ConstBlock increments, ConstBlock extra, Block x, Scratch& scratch,
              Arena& arena) const;
  void finish(Index step, const Terms& terms, double sign, Block out, Arena& arena) const;
};

}  // namespace bsdekit
