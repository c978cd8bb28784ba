#pragma once

#include <array>
#include <optional>

#include "bsdekit/check/curvature.hpp"
#include "bsdekit/check/forward_pass.hpp"
#include "bsdekit/check/tilt.hpp"

namespace bsdekit {

/// Where a step ends, and what a wall has taken on the way if there is one.
struct End : Guided {
  Survival survival;

  static End make(const ForwardPass& pass, Scratch& scratch, Index rows);
};

/// One step of the forward pass from `now`, with both signs of the increments. With jumps, each
/// sign also gets a leap of its own.
class Trial {
 public:
  /// `noise` is laid out as in `Paths`. The components of a system feel each other if it `mixes`.
  Trial(const ForwardPass& pass, Index step, const Guided& now, const Tilt& tilt, Block noise,
        bool mixes, Scratch& scratch, Arena& arena);

  /// The columns of that noise, without the tilt's.
  static Index draws(const ForwardPass& pass);
  static Block jump_draws(const ForwardPass& pass, Block noise, int side);

  [[nodiscard]] const End& end(int side) const { return ends_[side]; }
  [[nodiscard]] Block likelihood(int side) const { return likelihoods_.columns(side, 1); }
  [[nodiscard]] Block extra() const { return noise_.columns(dw_.cols, forward_.extra_draws()); }
  /// The increments of the undrifted Brownian motion, for one sign.
  void moves(int side, Block out) const { moves(dw_, side == 0 ? 1 : -1, tilt_.mean(), out); }
  /// The driver's slopes in the other components' y.
  [[nodiscard]] Block cross() const { return cross_; }

  /// What the guide misses over the step, for each component.
  Block residuals(Scratch& scratch);
  /// The next two come after the residuals. `weights` are each component's own.
  void add_misfit(ConstBlock weights, Block odd_square, Block curvature_square) const;
  /// The residual of the equation without a driver.
  void add_terminal(ConstBlock likelihood, Block terminal, Block drift_square) const;

  // The step that the paths take. It differs from the first sign's if that was widened or tilted.

  [[nodiscard]] Block own_increments() const { return noise_.columns(0, dw_.cols); }
  void own_moves(Block out) const { moves(own_increments(), 1, tilt_.drawn(), out); }
  /// Makes it the first end, and multiplies `factors` by the likelihood of its jumps. Flags the
  /// paths that have `jumped`, and returns the weight of the others as a sample of all, if any can
  /// jump.
  Block take(Index branches, Block factors, Block jumped, Scratch& scratch);
  /// The logarithm of what each component's own weight grows by on the way to `end`.
  Block rates(const Guided& end, Scratch& scratch) const;
  void mix_along_path(Block weights) const;
  /// Its likelihood without the drift.
  Block undrifted(Scratch& scratch) const;
  /// Takes what the coupling has added out of the first end's slopes again.
  void restore_slopes() const { add_coupling(ends_[0], -1); }

 private:
  void moves(ConstBlock dw, double sign, ConstBlock tilt, Block out) const;
  void reach(ConstBlock dw, double sign, ConstBlock tilt, int side) const;
  void add_coupling(const Guided& at, double sign) const;
  Block likelihoods(ConstBlock drift, Scratch& scratch) const;
  Block hedges(int side, ConstBlock drift, Scratch& scratch) const;
  Block source(const Guided& at, Scratch& scratch) const;
  Block reached(const End& end, ConstBlock before, Scratch& scratch) const;
  void add_other_drifts(int side, const End& end, Block reached) const;

  const ForwardPass& pass_;
  const Forward& forward_;
  Columns columns_;
  Index step_;
  double dt_;
  const Guided& now_;
  const Tilt& tilt_;
  Block noise_;
  Arena& arena_;
  bool stretched_;
  /// The increments from which the residual is taken, and the logarithm of their weight if they
  /// come from a wider law.
  Block dw_;
  Block exponents_;
  Block coupling_;
  Block drift_;
  Block cross_;
  Block others_;
  /// z . dw
  Block hedge_;
  std::array<End, 2> ends_;
  /// For each sign, the end of its leap and two columns: the chance and the weight of that.
  std::array<End, 2> leaps_{};
  std::array<Block, 2> chances_{};
  /// Half the difference of what the two leaps add to the residual.
  Block jump_noise_;
  /// The weight of each sign, in two columns.
  Block likelihoods_;
  std::optional<Curvature> curvature_;
};

}  // namespace bsdekit
