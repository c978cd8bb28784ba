#include "bsdekit/check/trial.hpp"

#include <cmath>

#include "bsdekit/check/mixing.hpp"
#include "bsdekit/check/sensitivity.hpp"
#include "bsdekit/random/stretch.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {
namespace {

constexpr std::array<double, 2> kSigns = {1, -1};
// The error of Sobol points comes from their outermost few, which weights damp. This stretch leaves
// that share of the variance of a squared normal.
constexpr double kStretch = 1.4;
constexpr double kStretchedVariance = 0.58;
// Rare jumps are made more often, until this share of the paths has one.
constexpr double kJumpingShare = 0.05;

/// The product of `a` with each equally wide part of `b`, row by row.
Block row_products(ConstBlock a, ConstBlock b, Scratch& scratch) {
  const Block out = scratch.block(a.rows, b.cols / a.cols);
  for (Index c = 0; c < out.cols; ++c) {
    column(out, c) = column(a, 0) * column(b, c * a.cols);
    for (Index k = 1; k < a.cols; ++k) column(out, c) += column(a, k) * column(b, c * a.cols + k);
  }
  return out;
}

}  // namespace

End End::make(const ForwardPass& pass, Scratch& scratch, Index rows) {
  const Guided guided = pass.guide.make(scratch, rows);
  if (pass.crossings.empty()) return {guided, {}};
  return {guided, Survival::make(*pass.forward, guided.values.y.cols, scratch, rows)};
}

Index Trial::draws(const ForwardPass& pass) {
  return pass.forward->noise_dimension() + pass.forward->extra_draws() +
         (pass.jumps.empty() ? 0 : 2 * pass.jumps[0].draws());
}

Block Trial::jump_draws(const ForwardPass& pass, Block noise, int side) {
  const Index count = pass.jumps[0].draws();
  return noise.columns(draws(pass) - ((2 - side) * count), count);
}

Trial::Trial(const ForwardPass& pass, Index step, const Guided& now, const Tilt& tilt, Block noise,
             bool mixes, Scratch& scratch, Arena& arena)
    : pass_(pass),
      forward_(*pass.forward),
      columns_(pass.guide.columns()),
      step_(step),
      dt_(forward_.step_size(step)),
      now_(now),
      tilt_(tilt),
      noise_(noise),
      arena_(arena),
      stretched_(pass.sharp && columns_.noises == 1),
      dw_(scratch.block(noise.rows, columns_.noises)),
      exponents_(scratch.block(noise.rows, 1)),
      ends_{End::make(pass, scratch, noise.rows), End::make(pass, scratch, noise.rows)} {
  const Index rows = noise.rows;
  flat(dw_) = flat(own_increments());
  flat(exponents_).setZero();
  if (stretched_) Stretch{kStretch, {}, 6}.apply(std::sqrt(dt_), dw_, exponents_, arena);
  if (forward_.is_coupled()) {
    coupling_ = coupling_slopes(forward_, pass.guide, step, now, own_increments(), scratch, arena);
    add_coupling(now, 1);
  }
  drift_ = columns_.z.of(now.slopes(0));
  if (columns_.q.count > 1) common_drift(columns_, now, drift_ = scratch.block(rows, dw_.cols));
  if (mixes) {
    cross_ = cross_slopes(columns_, now, scratch);
    others_ = other_drifts(columns_, now, drift_, scratch);
    if ((flat(others_) == 0).all()) others_ = {};
  }
  hedge_ = row_products(dw_, columns_.z.of(now.fitted), scratch);
  for (int side = 0; side < 2; ++side) {
    if (!pass.jumps.empty()) {
      leaps_[side] = End::make(pass, scratch, rows);
      chances_[side] = scratch.block(rows, 2);
    }
    reach(dw_, kSigns[side], tilt.mean(), side);
  }
  likelihoods_ = likelihoods(tilt.mean(), scratch);
  if (pass.sharp && !stretched_ && columns_.q.count == 1) {
    const Block both = scratch.block(rows, dw_.cols);
    flat(both) = flat(drift_) + flat(tilt.mean());
    curvature_ = curvature(forward_, pass.guide, step, now, both, dw_, scratch, arena);
  }
}

void Trial::add_coupling(const Guided& at, double sign) const {
  if (coupling_.cols == 0) return;
  flat(at.linear.columns(columns_.q.count, coupling_.cols)) += sign * flat(coupling_);
}

void Trial::moves(ConstBlock dw, double sign, ConstBlock tilt, Block out) const {
  flat(out) = sign * flat(dw) + dt_ * (flat(drift_) + flat(tilt));
}

void Trial::reach(ConstBlock dw, double sign, ConstBlock tilt, int side) const {
  Scratch scratch(arena_);
  const End& end = ends_[side];
  const Block increments = scratch.block(dw.rows, dw.cols);
  const Points from{now_.x.coordinates, now_.x.states, now_.fitted};
  const Crossing* crossing = pass_.crossings.empty() ? nullptr : &pass_.crossings[step_];
  const auto arrive = [&](const End& at) {
    if (forward_.is_coupled()) flat(at.linear).setZero();
    pass_.guide.arrive(step_ + 1, at, arena_);
    add_coupling(at, 1);
  };
  moves(dw, sign, tilt, increments);
  forward_.advance(step_, increments, extra(), from, end.x, arena_);
  if (crossing != nullptr) {
    crossing->apply(forward_, step_, increments, now_.x, end.x, end.survival, arena_);
  }
  arrive(end);
  if (pass_.jumps.empty()) return;
  const Leap leap = pass_.jumps[step_].leap(
      forward_, crossing, {step_, increments, extra(), now_.x, end.x, end.survival},
      jump_draws(pass_, noise_, side), scratch, arena_);
  const Block all = scratch.block(dw.rows, 1);
  flat(all).setOnes();
  copy_rows(all, leap.to, leaps_[side].x);
  leaps_[side].survival.take(all, leap.survival);
  matrix(chances_[side]) << matrix(leap.chance), matrix(leap.weight);
  arrive(leaps_[side]);
}

// For paths that were given `drift`, the weight of each sign without it.
Block Trial::likelihoods(ConstBlock drift, Scratch& scratch) const {
  const Block out = scratch.block(dw_.rows, 2);
  Scratch inner(arena_);
  const Block along = row_products(drift, dw_, inner);
  const Block square = row_products(drift, drift, inner);
  for (int side = 0; side < 2; ++side) {
    column(out, side) = flat(exponents_) - kSigns[side] * flat(along) - dt_ / 2 * flat(square);
  }
  exponentials(out.data, out.size(), out.data);
  return out;
}

// Likewise, z times the increment of one sign, with the drift.
Block Trial::hedges(int side, ConstBlock drift, Scratch& scratch) const {
  if (!tilt_.acts() && drift.data == tilt_.mean().data) {
    const Block out = scratch.block(hedge_.rows, hedge_.cols);
    flat(out) = kSigns[side] * flat(hedge_);
    return out;
  }
  const Block out = row_products(drift, columns_.z.of(now_.fitted), scratch);
  flat(out) = kSigns[side] * flat(hedge_) + dt_ * flat(out);
  return out;
}

// f - a y - b . z at the guide, with its own a and the b of the step's start. The driver was given
// the other components' q, and is brought to their y.
Block Trial::source(const Guided& at, Scratch& scratch) const {
  const Block out = row_products(drift_, columns_.z.of(at.fitted), scratch);
  for (Index c = 0; c < out.cols; ++c) {
    column(out, c) =
        column(at.linear, c) - column(at.slopes(c), c) * column(at.fitted, c) - column(out, c);
  }
  if (cross_.cols == 0) return out;
  Scratch inner(arena_);
  const Block gaps = inner.block(out.rows, out.cols);
  flat(gaps) = flat(at.values.y) - flat(columns_.q.of(at.fitted));
  add_product(cross_slopes(columns_, at, inner), gaps, out.cols, out);
  return out;
}

Block Trial::rates(const Guided& end, Scratch& scratch) const {
  const Block out = scratch.block(dw_.rows, columns_.q.count);
  for (Index c = 0; c < out.cols; ++c) {
    column(out, c) = (column(now_.slopes(c), c) + column(end.slopes(c), c)) * (dt_ / 2);
  }
  return out;
}

// What a path has at an end, with the source on the way. If it exits, that stops early.
Block Trial::reached(const End& end, ConstBlock before, Scratch& scratch) const {
  const Block out = scratch.block(before.rows, before.cols);
  Scratch inner(arena_);
  const double* after = source(end, inner).data;
  const Block rate = rates(end, inner);
  const double* then = end.values.y.data;
  double* growth = out.data;
  exponentials(rate.data, out.size(), growth);
  for (Index i = 0; i < out.size(); ++i) {
    // The integrals of exp(a s) times the step's two hat functions keep a stiff y at rest.
    const double u = rate.data[i];
    const bool small = std::abs(u) < 1e-3;
    const double early = (small ? 12 + u * (4 + u) : growth[i] - 1 - u) / (small ? 24 : u * u);
    const double gain = dt_ * (early * before.data[i] + (1 + (u - 1) * early) * after[i]);
    growth[i] = growth[i] * then[i] + gain;
  }
  if (pass_.crossings.empty()) return out;
  const auto& [chance, paid, lived, overshoot, touch] = end.survival;
  scale_rows(rate, lived);
  exponentials(rate.data, rate.size(), rate.data);
  for (Index c = 0; c < out.cols; ++c) {
    column(out, c) =
        flat(chance) * column(out, c) + column(rate, c) * column(paid, c) +
        (1 - flat(chance)) * dt_ * flat(lived) * (1 + column(rate, c)) * 0.5 * column(before, c);
  }
  return out;
}

// The error of z at the step's end is the slope of the residual in the increments.
void Trial::add_other_drifts(int side, const End& end, Block reached) const {
  if (others_.cols == 0) return;
  Scratch scratch(arena_);
  const Block rest = hedges(side, tilt_.mean(), scratch);
  const Block then = scratch.block(rest.rows, rest.cols);
  const Block errors = scratch.block(rest.rows, columns_.z.count);
  flat(then) = flat(end.values.y);
  end.survival.mix(then);
  flat(rest) = flat(then) - flat(now_.values.y) - flat(rest);
  flat(errors) = flat(columns_.z.of(end.fitted));
  if (!pass_.crossings.empty()) {
    for (Index k = 0; k < errors.cols; ++k) {
      column(errors, k) += (1 - flat(end.survival.chance)) *
                           (column(columns_.z.of(now_.fitted), k) - column(errors, k));
    }
    add_product(columns_.z.of(now_.fitted), end.survival.overshoot, dw_.cols, rest);
  }
  flat(errors) = dt_ * (flat(columns_.z.of(now_.fitted)) - flat(errors));
  for (Index k = 0; k < errors.cols; ++k) {
    const Index noise = k % dw_.cols;
    column(errors, k) += column(rest, k / dw_.cols) *
                         (kSigns[side] * column(dw_, noise) + dt_ * column(tilt_.mean(), noise));
  }
  add_product(others_, errors, errors.cols, reached);
}

Block Trial::residuals(Scratch& scratch) {
  const Block out = scratch.block(dw_.rows, columns_.q.count);
  jump_noise_ = scratch.block(out.rows, pass_.jumps.empty() ? 0 : out.cols);
  Scratch inner(arena_);
  const Block before = source(now_, inner);
  flat(out).setZero();
  flat(jump_noise_).setZero();
  if (curvature_) flat(out) -= flat(curvature_->control);
  for (int side = 0; side < 2; ++side) {
    const Block own = reached(ends_[side], before, inner);
    add_other_drifts(side, ends_[side], own);
    if (!pass_.jumps.empty()) {
      const Block gain = reached(leaps_[side], before, inner);
      add_other_drifts(side, leaps_[side], gain);
      flat(gain) -= flat(own);
      scale_rows(gain, chances_[side].columns(1, 1));
      flat(own) += flat(gain);
      flat(jump_noise_) += kSigns[side] / 2 * flat(gain);
    }
    flat(own) = flat(own) - flat(now_.values.y) - flat(hedges(side, tilt_.mean(), inner));
    for (Index c = 0; c < out.cols; ++c) {
      column(out, c) += column(likelihoods_, side) * column(own, c) * 0.5;
    }
  }
  return out;
}

void Trial::add_misfit(ConstBlock weights, Block odd_square, Block curvature_square) const {
  Scratch scratch(arena_);
  const auto& [up, down] = ends_;
  const Block turn = scratch.block(dw_.rows, columns_.z.count);
  flat(turn) = flat(columns_.z.of(up.fitted)) - flat(columns_.z.of(down.fitted));
  const Block odd = row_products(drift_, turn, scratch);
  if (curvature_) flat(turn) -= 2 * flat(curvature_->turn);
  const double share = stretched_ ? kStretchedVariance : 1;
  const auto chance = (column(likelihoods_, 0) + column(likelihoods_, 1)) * 0.5;
  // An exact z is the slope of y + dt (f - b . z) at the step's end, to second order.
  flat(odd) =
      0.5 *
          (flat(up.values.y) - flat(down.values.y) +
           dt_ * (flat(columns_.q.of(up.linear)) - flat(columns_.q.of(down.linear)) - flat(odd))) -
      flat(hedge_);
  for (int side = 0; !pass_.crossings.empty() && side < 2; ++side) {
    const Survival& survival = ends_[side].survival;
    const Block rest = row_products(survival.overshoot, columns_.z.of(now_.fitted), scratch);
    for (Index c = 0; c < odd.cols; ++c) {
      column(odd, c) += kSigns[side] * 0.5 *
                        (column(survival.paid, c) + column(rest, c) -
                         (1 - flat(survival.chance)) * column(ends_[side].values.y, c));
    }
  }
  for (Index c = 0; c < odd.cols; ++c) {
    Scratch inner(arena_);
    const Block own = turn.columns(c * dw_.cols, dw_.cols);
    const Block variance = row_products(own, own, inner);
    flat(variance) *= share * dt_ / 8;
    if (jump_noise_.cols > 0) flat(variance) += column(jump_noise_, c).square();
    column(odd_square, c) += chance * column(weights, c).abs() * column(odd, c).square();
    column(curvature_square, c) += chance * column(weights, c).square() * flat(variance);
  }
}

void Trial::add_terminal(ConstBlock likelihood, Block terminal, Block drift_square) const {
  Scratch scratch(arena_);
  const Block square = row_products(drift_, drift_, scratch);
  for (Index c = 0; c < drift_square.cols; ++c) column(drift_square, c) += dt_ * flat(square);
  if (terminal.cols > 1 || !pass_.jumps.empty()) return;
  const Block both = scratch.block(dw_.rows, dw_.cols);
  flat(both) = flat(drift_) + flat(tilt_.mean());
  const Block chances = likelihoods(both, scratch);
  for (int side = 0; side < 2; ++side) {
    flat(terminal) += 0.5 * flat(likelihood) *
                      (column(chances, side) * (flat(ends_[side].values.y) - flat(now_.values.y) -
                                                flat(hedges(side, both, scratch))));
  }
  if (curvature_) flat(terminal) -= flat(likelihood) * flat(curvature_->control);
}

Block Trial::take(Index branches, Block factors, Block jumped, Scratch& scratch) {
  if (stretched_ || tilt_.acts()) reach(own_increments(), 1, tilt_.drawn(), 0);
  if (pass_.jumps.empty()) return {};
  const Block draws = jump_draws(pass_, noise_, 0);
  const auto steps = static_cast<double>(forward_.steps());
  const auto chance = column(chances_[0], 0);
  const auto weight = column(chances_[0], 1);
  const Block odds = scratch.block(dw_.rows, 1);
  flat(odds) = chance.max((steps * chance).sqrt().min(kJumpingShare) / steps);
  if (branches > 1) flat(odds) = weight;
  const Block flags = chosen(draws, odds, scratch);
  const Block stayed = scratch.block(dw_.rows, 1);
  flat(jumped) = flat(flags);
  if (branches == 1) {
    flat(factors) *= (flat(flags) > 0).select(weight / flat(odds), (1 - chance) / (1 - flat(odds)));
  }
  flat(stayed) = (1 - flat(flags)) / (1 - chance).max(0.1);
  const auto from = leaps_[0].blocks();
  const auto to = ends_[0].blocks();
  for (std::size_t part = 0; part < from.size(); ++part) copy_rows(flags, from[part], to[part]);
  ends_[0].survival.take(flags, leaps_[0].survival);
  return stayed;
}

void Trial::mix_along_path(Block weights) const {
  if (others_.cols == 0) return;
  Scratch scratch(arena_);
  const Block increments = scratch.block(dw_.rows, dw_.cols);
  flat(increments) = flat(own_increments()) + dt_ * flat(tilt_.drawn());
  mix_along(others_, increments, columns_.q.count, weights, arena_);
}

Block Trial::undrifted(Scratch& scratch) const {
  const Block back = scratch.block(dw_.rows, dw_.cols);
  flat(back) = -(flat(own_increments()) + dt_ * (flat(tilt_.drawn()) + 0.5 * flat(drift_)));
  const Block out = row_products(drift_, back, scratch);
  exponentials(out.data, out.rows, out.data);
  return out;
}

}  // namespace bsdekit
