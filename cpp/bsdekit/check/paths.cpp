#include "bsdekit/check/paths.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"

namespace bsdekit {
namespace {

constexpr std::array<double, 2> kSigns = {1, -1};
// The error of Sobol points comes from their outermost few, which weights damp. This stretch leaves
// that share of the variance of a squared normal.
constexpr double kStretch = 1.4;
constexpr double kStretchedVariance = 0.58;
constexpr double kNever = -std::numeric_limits<double>::infinity();

void copy_block(ConstBlock from, Block to) { std::copy_n(from.data, from.size(), to.data); }

std::array<Block, 6> blocks_of(const Guided& at) {
  return {at.x.coordinates, at.x.states, at.fitted, at.linear, at.values.held, at.values.y};
}

/// The product of two blocks, row by row.
Block row_products(ConstBlock a, ConstBlock b, Scratch& scratch) {
  const Block out = scratch.block(a.rows, 1);
  flat(out) = column(a, 0) * column(b, 0);
  for (Index k = 1; k < a.cols; ++k) flat(out) += column(a, k) * column(b, k);
  return out;
}

}  // namespace

Paths::Paths(const ForwardPass& pass, Index rows, Index branches, Scratch& scratch, Arena& arena)
    : pass_(pass),
      forward_(*pass.forward),
      columns_(forward_.noise_dimension()),
      rows_(rows),
      branches_(branches),
      arena_(&arena),
      out_(scratch.block(rows, ForwardPass::kResults)),
      now_(pass.guide.make(scratch, rows)),
      tilt_(forward_, pass.tilts, rows, scratch),
      stretch_{pass.sharp && columns_.z.count == 1 ? kStretch : 1, {}, 6},
      noise_(scratch.block(rows, columns_.z.count + forward_.extra_draws() + Index{tilt_.acts()})),
      first_moves_(scratch.block(pass.coarse ? rows : 0, columns_.z.count)),
      first_points_(forward_.make_points(scratch, first_moves_.rows)),
      carried_(scratch.block(rows, kCarried)) {
  flat(out_).setZero();
  flat(carried_).setOnes();
  for (Index k = 0; k < forward_.dimension(); ++k) column(now_.x.states, k).setConstant(pass.x0[k]);
  forward_.update_coordinates(now_.x);
  pass.guide.arrive(0, now_, arena);
  for (double* start :
       {result(ForwardPass::kValue), result(ForwardPass::kTerminal), carried(kUnstopped)}) {
    std::copy_n(now_.values.y.data, rows, start);
  }
  column(out_, ForwardPass::kUpper).setConstant(kNever);
  pass_station(0);
}

void Paths::step(Index k, Arena& arena) {
  arena_ = &arena;
  const double dt = forward_.step_size(k);
  Scratch scratch(*arena_);
  tilt_.aim(k, noise_.col(noise_.cols - 1), *arena_);
  const Trial trial = make_trial(k, scratch);
  const Block residual = residuals(trial, dt, scratch);
  for (Index i = 0; branches_ > 1 && i < rows_; i += branches_) {
    auto own = flat(Block(residual.data + i, branches_, 1));
    own.setConstant(own.mean());
  }

  const Block weight = scratch.block(rows_, 1);
  flat(weight) = column(carried_, kWeight) * column(carried_, kAlive);
  column(out_, ForwardPass::kValue) += flat(weight) * flat(residual);
  column(carried_, kUnstopped) += column(carried_, kWeight) * flat(residual);
  if (branches_ == 1) {
    add_misfit(trial, dt, weight.data);
    add_terminal(trial, dt);
    if (pass_.coarse) k % 2 == 0 ? open_pair(k) : close_pair(k, trial, weight.data);
  }
  if (stretch_.acts() || tilt_.acts()) reach(k, dw(), 1, tilt_.drawn(), trial.ends[0]);
  move_on(k, trial.ends[0]);
  if (k + 1 < forward_.steps()) pass_station(k + 1);
}

void Paths::set_share(Index row, double share) const {
  double& own = carried(kShare)[row];
  carried(kWeight)[row] *= share > 0 ? share / own : 0.0;
  carried(kAlive)[row] = share > 0 ? 1 : 0;
  own = share;
}

void Paths::follow(Index row, const Paths& other, Index other_row) const {
  const auto copy = [&](const auto& own, const auto& theirs) {
    for (std::size_t part = 0; part < own.size(); ++part) {
      for (Index k = 0; k < own[part].cols; ++k) {
        own[part].col(k)[row] = theirs[part].col(k)[other_row];
      }
    }
  };
  copy(std::array{carried_}, std::array{other.carried_});
  copy(tilt_.memory(), other.tilt_.memory());
  copy(blocks_of(now_), blocks_of(other.now_));
}

ConstBlock Paths::finish() const {
  column(out_, ForwardPass::kUpper) =
      column(out_, ForwardPass::kUpper).max(column(carried_, kUnstopped));
  return out_;
}

void Paths::pass_station(Index k) {
  const StepRule& rule = pass_.guide.stations[k].rule;
  offer_stop(k);
  if (rule.events().any()) {
    // The next residual starts from the value after the events, and so misses this loss.
    column(carried_, kUnstopped) +=
        column(carried_, kWeight) * (flat(now_.values.held) - flat(now_.values.y));
  }
  if (!walled() && !rule.events().any()) return pass_.guide.leave(k, now_, {}, *arena_);
  Scratch scratch(*arena_);
  const Block slope = scratch.block(rows_, 1);
  flat(slope).setOnes();
  pass_.guide.leave(k, now_, slope, *arena_);
  column(carried_, kWeight) *= flat(slope);
  column(carried_, kShare) *= flat(slope).abs();
  if (rule.stops_after()) offer_stop(k);
  column(carried_, kAlive) = (column(carried_, kShare) > 0).select(column(carried_, kAlive), 0.0);
}

// A path that stops keeps the guide's y, which is then the payoff, and adds no more residuals.
void Paths::offer_stop(Index k) {
  const StepRule& rule = pass_.guide.stations[k].rule;
  if (!rule.can_stop()) return;
  Scratch scratch(*arena_);
  const Block payoff = scratch.block(rows_, 1);
  flat(payoff).setConstant(kNever);
  rule.exercise(now_.x.states, payoff, {}, *arena_);
  double* upper = result(ForwardPass::kUpper);
  double* alive = carried(kAlive);
  for (Index i = 0; i < rows_; ++i) {
    const double y = now_.values.y.data[i];
    alive[i] = y != now_.values.held.data[i] ? 0.0 : alive[i];
    upper[i] =
        std::max(upper[i], carried(kUnstopped)[i] + carried(kWeight)[i] * (payoff.data[i] - y));
  }
}

// The increments of the undrifted Brownian motion.
void Paths::moves(Index k, ConstBlock dw, double sign, ConstBlock tilt, Block out) const {
  flat(out) = sign * flat(dw) + forward_.step_size(k) * (flat(drift()) + flat(tilt));
}

Paths::End Paths::make_end(Scratch& scratch) const {
  return {pass_.guide.make(scratch, rows_),
          walled() ? Survival::make(forward_, scratch, rows_) : Survival()};
}

void Paths::reach(Index k, ConstBlock dw, double sign, ConstBlock tilt, const End& end) const {
  Scratch scratch(*arena_);
  const Block increments = scratch.block(rows_, dw.cols);
  moves(k, dw, sign, tilt, increments);
  forward_.advance(k, increments, extra(), now_.x, end.x, *arena_);
  if (walled())
    pass_.crossings[k].apply(forward_, k, increments, now_.x, end.x, end.survival, *arena_);
  pass_.guide.arrive(k + 1, end, *arena_);
}

Paths::Trial Paths::make_trial(Index k, Scratch& scratch) const {
  const double dt = forward_.step_size(k);
  Trial trial{scratch.block(rows_, dw().cols),
              scratch.block(rows_, 1),
              nullptr,
              {make_end(scratch), make_end(scratch)},
              {},
              {}};
  copy_block(dw(), trial.dw);
  flat(trial.exponents).setZero();
  stretch_.apply(std::sqrt(dt), trial.dw, trial.exponents, *arena_);
  trial.hedge = row_products(columns_.z.of(now_.fitted), trial.dw, scratch).data;
  for (int side = 0; side < 2; ++side)
    reach(k, trial.dw, kSigns[side], tilt_.mean(), trial.ends[side]);
  trial.likelihoods = likelihoods(trial, tilt_.mean(), dt, scratch);
  if (pass_.sharp && !stretch_.acts()) {
    const Block both = scratch.block(rows_, trial.dw.cols);
    flat(both) = flat(drift()) + flat(tilt_.mean());
    trial.curvature = curvature(forward_, pass_.guide, k, now_, both, trial.dw, scratch, *arena_);
  }
  return trial;
}

// For paths that were given `drift`, the weight of each sign without it.
Block Paths::likelihoods(const Trial& trial, ConstBlock drift, double dt, Scratch& scratch) const {
  const Block out = scratch.block(rows_, 2);
  Scratch inner(*arena_);
  const Block along = row_products(drift, trial.dw, inner);
  const Block square = row_products(drift, drift, inner);
  for (int side = 0; side < 2; ++side) {
    column(out, side) = flat(trial.exponents) - kSigns[side] * flat(along) - dt / 2 * flat(square);
  }
  exponentials(out.data, out.size(), out.data);
  return out;
}

// Likewise, z times the increment of each sign, with the drift.
Block Paths::hedges(const Trial& trial, ConstBlock drift, double dt, Scratch& scratch) const {
  const Block out = scratch.block(rows_, 2);
  Scratch inner(*arena_);
  const Block gain = row_products(drift, columns_.z.of(now_.fitted), inner);
  for (int side = 0; side < 2; ++side) {
    column(out, side) = kSigns[side] * flat(ConstBlock(trial.hedge, rows_, 1)) + dt * flat(gain);
  }
  return out;
}

// f - a y - b . z at the guide, with its own a and the b of the step's start.
double* Paths::source(const Guided& at, Scratch& scratch) const {
  const Block out = row_products(drift(), columns_.z.of(at.fitted), scratch);
  flat(out) =
      column(at.linear, 0) - column(slopes(at), 0) * flat(columns_.q.of(at.fitted)) - flat(out);
  return out.data;
}

// The logarithm of what G grows by on the way to `end`.
Block Paths::rates(const Guided& end, double dt, Scratch& scratch) const {
  const Block out = scratch.block(rows_, 1);
  flat(out) = (column(slopes(now_), 0) + column(slopes(end), 0)) * (dt / 2);
  return out;
}

// Mixes what a path has `reached` at the end with what it gets if it exits.
void Paths::absorb(const End& end, const double* before, double dt, Block reached) const {
  Scratch scratch(*arena_);
  const Block growth = rates(end, dt, scratch);
  flat(growth) *= flat(end.survival.lived);
  exponentials(growth.data, rows_, growth.data);
  const auto chance = flat(end.survival.chance);
  flat(reached) = chance * flat(reached) + flat(growth) * flat(end.survival.paid) +
                  (1 - chance) * dt * flat(end.survival.lived) * (1 + flat(growth)) * 0.5 *
                      flat(ConstBlock(before, rows_, 1));
}

Block Paths::residuals(const Trial& trial, double dt, Scratch& scratch) const {
  const Block out = scratch.block(rows_, 1);
  Scratch inner(*arena_);
  const Block hedged = hedges(trial, tilt_.mean(), dt, inner);
  const double* before = source(now_, inner);
  const Block reached = inner.block(rows_, 1);
  double* growth = reached.data;
  flat(out).setZero();
  if (trial.curvature) flat(out) -= flat(trial.curvature->control);
  for (int side = 0; side < 2; ++side) {
    const double* after = source(trial.ends[side], inner);
    const double* then = trial.ends[side].values.y.data;
    const double* rate = rates(trial.ends[side], dt, inner).data;
    exponentials(rate, rows_, growth);
    for (Index i = 0; i < rows_; ++i) {
      // The integrals of exp(a s) times the step's two hat functions keep a stiff y at rest.
      const double u = rate[i];
      const bool small = std::abs(u) < 1e-3;
      const double early = (small ? 12 + u * (4 + u) : growth[i] - 1 - u) / (small ? 24 : u * u);
      const double gain = dt * (early * before[i] + (1 + (u - 1) * early) * after[i]);
      growth[i] = growth[i] * then[i] + gain;
    }
    if (walled()) absorb(trial.ends[side], before, dt, reached);
    flat(out) += column(trial.likelihoods, side) *
                 (flat(reached) - flat(now_.values.y) - column(hedged, side)) * 0.5;
  }
  return out;
}

void Paths::add_misfit(const Trial& trial, double dt, const double* weight) const {
  Scratch scratch(*arena_);
  const auto& [up, down] = trial.ends;
  const Block turn = scratch.block(rows_, trial.dw.cols);
  flat(turn) = flat(columns_.z.of(up.fitted)) - flat(columns_.z.of(down.fitted));
  const Block odd = row_products(drift(), turn, scratch);
  if (trial.curvature) flat(turn) -= 2 * flat(trial.curvature->turn);
  const double share = stretch_.acts() ? kStretchedVariance : 1;
  const auto weights = flat(ConstBlock(weight, rows_, 1));
  const auto chance = (column(trial.likelihoods, 0) + column(trial.likelihoods, 1)) * 0.5;
  // An exact z is the slope of y + dt (f - b . z) at the step's end, to second order.
  flat(odd) = 0.5 * (flat(up.values.y) - flat(down.values.y) +
                     dt * (column(up.linear, 0) - column(down.linear, 0) - flat(odd))) -
              flat(ConstBlock(trial.hedge, rows_, 1));
  for (int side = 0; walled() && side < 2; ++side) {
    const End& end = trial.ends[side];
    const Block rest = row_products(columns_.z.of(now_.fitted), end.survival.overshoot, scratch);
    flat(odd) += kSigns[side] * 0.5 *
                 (flat(end.survival.paid) + flat(rest) -
                  (1 - flat(end.survival.chance)) * flat(end.values.y));
  }
  column(out_, ForwardPass::kOddSquare) += chance * weights * flat(odd).square();
  column(out_, ForwardPass::kCurvatureSquare) +=
      chance * weights.square() * flat(row_products(turn, turn, scratch)) * (share * dt / 8);
}

// The residual of the equation without a driver.
void Paths::add_terminal(const Trial& trial, double dt) const {
  Scratch scratch(*arena_);
  const Block both = scratch.block(rows_, trial.dw.cols);
  flat(both) = flat(drift()) + flat(tilt_.mean());
  const Block chances = likelihoods(trial, both, dt, scratch);
  const Block hedged = hedges(trial, both, dt, scratch);
  for (int side = 0; side < 2; ++side) {
    column(out_, ForwardPass::kTerminal) +=
        0.5 * column(carried_, kLikelihood) *
        (column(chances, side) *
         (flat(trial.ends[side].values.y) - flat(now_.values.y) - column(hedged, side)));
  }
  if (trial.curvature) {
    column(out_, ForwardPass::kTerminal) -=
        column(carried_, kLikelihood) * flat(trial.curvature->control);
  }
  column(out_, ForwardPass::kDriftSquare) += dt * flat(row_products(drift(), drift(), scratch));
}

// Keeps what is needed to take this step and the next as one.
void Paths::open_pair(Index k) const {
  moves(k, dw(), 1, tilt_.drawn(), first_moves_);
  copy_block(now_.x.coordinates, first_points_.coordinates);
  copy_block(now_.x.states, first_points_.states);
}

void Paths::close_pair(Index k, const Trial& trial, const double* weight) const {
  Scratch scratch(*arena_);
  const End direct = make_end(scratch);
  const Block increments = scratch.block(rows_, trial.dw.cols);
  for (int side = 0; side < 2; ++side) {
    moves(k, trial.dw, kSigns[side], tilt_.mean(), increments);
    flat(increments) += flat(first_moves_);
    pass_.coarse->advance(k / 2, increments, extra(), first_points_, direct.x, *arena_);
    if (walled()) {
      pass_.coarse_crossings[k / 2].apply(*pass_.coarse, k / 2, increments, first_points_, direct.x,
                                          direct.survival, *arena_);
    }
    pass_.guide.arrive(k + 1, direct, *arena_);
    const End& end = trial.ends[side];
    auto change = column(out_, ForwardPass::kProcessChange);
    if (!walled()) {
      change += 0.5 * flat(ConstBlock(weight, rows_, 1)) * column(trial.likelihoods, side) *
                (flat(end.values.y) - flat(direct.values.y));
      continue;
    }
    const auto reached = [](const End& at) {
      return flat(at.survival.paid) + flat(at.survival.chance) * flat(at.values.y);
    };
    change += 0.5 * column(carried_, kFreeWeight) * column(trial.likelihoods, side) *
              (column(carried_, kLastPaid) + column(carried_, kLastChance) * reached(end) -
               reached(direct));
  }
}

void Paths::move_on(Index k, const End& end) {
  const double dt = forward_.step_size(k);
  Scratch scratch(*arena_);
  const Block tilted = scratch.block(rows_, 1);
  flat(tilted).setOnes();
  tilt_.observe(k, dw(), tilted);
  const auto carry = [&](Carried which, Block exponents) {
    exponentials(exponents.data, rows_, exponents.data);
    column(carried_, which) *= flat(exponents) * flat(tilted);
  };
  carry(kWeight, rates(end, dt, scratch));
  if (walled()) {
    column(carried_, kFreeWeight) = column(carried_, kWeight) * column(carried_, kAlive);
    column(carried_, kLastChance) = flat(end.survival.chance);
    column(carried_, kLastPaid) = flat(end.survival.paid);
    column(carried_, kWeight) *= flat(end.survival.chance);
    column(carried_, kShare) *= flat(end.survival.chance);
  }
  const Block back = scratch.block(rows_, dw().cols);
  flat(back) = -(flat(dw()) + dt * (flat(tilt_.drawn()) + 0.5 * flat(drift())));
  carry(kLikelihood, row_products(drift(), back, scratch));

  const auto from = blocks_of(end);
  const auto to = blocks_of(now_);
  for (std::size_t part = 0; part < from.size(); ++part) {
    if (branches_ == 1) copy_block(from[part], to[part]);
    for (Index i = 0; branches_ > 1 && i < from[part].size(); i += branches_) {
      std::fill_n(to[part].data + i, branches_, from[part].data[i]);
    }
  }
}

}  // namespace bsdekit
