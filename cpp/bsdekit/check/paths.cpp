#include "bsdekit/check/paths.hpp"

#include <algorithm>
#include <array>
#include <limits>

#include "bsdekit/check/mixing.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {
namespace {

constexpr double kNever = -std::numeric_limits<double>::infinity();

}  // namespace

Paths::Paths(const ForwardPass& pass, Index rows, Index branches, Scratch& scratch, Arena& arena)
    : pass_(pass),
      forward_(*pass.forward),
      columns_(pass.guide.columns()),
      size_(columns_.q.count),
      rows_(rows),
      branches_(branches),
      arena_(&arena),
      out_(scratch.block(rows, pass.result_count())),
      now_(pass.guide.make(scratch, rows)),
      tilt_(forward_, pass.tilts, rows, scratch),
      noise_(scratch.block(rows, Trial::draws(pass) + Index{tilt_.acts()})),
      pair_{scratch.block(pass.coarse ? rows : 0, columns_.noises),
            forward_.make_points(scratch, pass.coarse ? rows : 0),
            scratch.block(rows, forward_.is_coupled() ? columns_.all.count : 0),
            scratch.block(rows, size_ * size_),
            scratch.block(rows, 1),
            scratch.block(rows, size_)},
      carried_(scratch.block(rows, kCarried)),
      weights_(identities(scratch, rows, size_)),
      unstopped_weights_(scratch.block(rows, size_)),
      unstopped_(scratch.block(rows, size_)) {
  flat(out_).setZero();
  flat(carried_).setOnes();
  flat(unstopped_weights_).setOnes();
  for (Index k = 0; k < forward_.dimension(); ++k) column(now_.x.states, k).setConstant(pass.x0[k]);
  forward_.update_coordinates(now_.x);
  pass.guide.arrive(0, now_, arena);
  for (const Block& start :
       {result(ForwardPass::kValue), result(ForwardPass::kTerminal), unstopped_}) {
    flat(start) = flat(now_.values.y);
  }
  flat(result(ForwardPass::kUpper)).setConstant(kNever);
  pass_station(0);
}

void Paths::step(Index k, Arena& arena) {
  arena_ = &arena;
  Scratch scratch(arena);
  tilt_.aim(k, noise_.col(noise_.cols - 1), arena);
  Trial trial(pass_, k, now_, tilt_, noise_, mixes(), scratch, arena);
  const std::optional<JumpDriver> driven = add_jump_driver(k, 0, scratch);
  if (mixes()) mix_over(forward_.step_size(k) / 2, trial.cross(), size_, weights_, arena);
  collect(trial.residuals(scratch));
  if (branches_ == 1) {
    Scratch inner(arena);
    const Block own = inner.block(rows_, size_);
    diagonals(weights_, own);
    trial.add_misfit(own, result(ForwardPass::kOddSquare), result(ForwardPass::kCurvatureSquare));
    trial.add_terminal(carried_.columns(kLikelihood, 1), result(ForwardPass::kTerminal),
                       result(ForwardPass::kDriftSquare));
    if (pass_.coarse) k % 2 == 0 ? open_pair(trial) : close_pair(k, trial);
  }
  const Block jumped = scratch.block(rows_, 1);
  move_on(k, trial, jumped);
  add_jump_driver(k, 1, scratch);
  if (driven && branches_ == 1) follow_jump_driver(*driven, jumped);
  if (k + 1 < forward_.steps()) pass_station(k + 1);
}

void Paths::collect(Block residual) const {
  for (Index i = 0; branches_ > 1 && i < residual.size(); i += branches_) {
    auto own = flat(residual.part(i, branches_, 1));
    own.setConstant(own.mean());
  }
  add_product(weights_, residual, size_, result(ForwardPass::kValue));
  flat(unstopped_) += flat(unstopped_weights_) * flat(residual);
}

// Half of the step's integral, at one of its ends.
std::optional<JumpDriver> Paths::add_jump_driver(Index k, int side, Scratch& scratch) const {
  if (pass_.jumps.empty() || !pass_.jumps[k].driver) return {};
  const JumpDriver found = jump_driver(pass_, k, k + side, now_,
                                       Trial::jump_draws(pass_, noise_, side), scratch, *arena_);
  flat(found.rate) *= forward_.step_size(k) / 2;
  scale_rows(found.value, found.rate);
  collect(found.value);
  return found;
}

// Its slope in u changes the rate of the jumps. That acts after the step, as the parts of a
// residual cancel only if they have the same weight.
void Paths::follow_jump_driver(const JumpDriver& found, ConstBlock jumped) const {
  const auto shares = 1 + (flat(jumped) - 2 * flat(found.rate)) * column(found.slope_u, 0);
  column(carried_, kShare) *= shares.abs().max(0.1);
  flat(found.slope_y) -= flat(found.slope_u);
  scale_rows(found.slope_y, found.rate);
  mix_over(2, found.slope_y, size_, weights_, *arena_);
  scale_rows(found.slope_u, jumped);
  multiply(weights_, found.slope_u, size_, found.slope_u, *arena_);
  flat(weights_) += flat(found.slope_u);
}

void Paths::scale(ConstBlock factors) const {
  scale_columns(weights_, factors);
  scale_columns(unstopped_weights_, factors);
}

void Paths::chain(Block slopes) const {
  Scratch scratch(*arena_);
  const Block own = scratch.block(rows_, size_);
  diagonals(slopes, own);
  if (!mixes()) return scale(own);
  multiply(weights_, slopes, size_, weights_, *arena_);
}

void Paths::set_share(Index row, double share) const {
  double& own = carried_.col(kShare)[row];
  for (const Block& block : {weights_, unstopped_weights_}) {
    matrix(block).row(row) *= share > 0 ? share / own : 0.0;
  }
  carried_.col(kAlive)[row] = share > 0 ? 1 : 0;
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
  copy(std::array{carried_, weights_}, std::array{other.carried_, other.weights_});
  copy(tilt_.memory(), other.tilt_.memory());
  copy(now_.blocks(), other.now_.blocks());
}

ConstBlock Paths::finish() const {
  const Block upper = result(ForwardPass::kUpper);
  flat(upper) = flat(upper).max(flat(unstopped_));
  return out_;
}

void Paths::pass_station(Index k) {
  const StepRule& rule = pass_.guide.stations[k].rule;
  offer_stop(k);
  if (rule.events().any()) {
    // The next residual starts from the value after the events, and so misses this loss.
    flat(unstopped_) += flat(unstopped_weights_) * (flat(now_.values.held) - flat(now_.values.y));
    Scratch scratch(*arena_);
    const Block slope = identities(scratch, rows_, size_);
    pass_.guide.leave(k, now_, slope, *arena_);
    chain(slope);
    column(carried_, kShare) *= matrix(slope).cwiseAbs().rowwise().maxCoeff().array();
    if (rule.stops_after()) offer_stop(k);
  } else {
    pass_.guide.leave(k, now_, {}, *arena_);
  }
  if (!walled() && !rule.events().any() && !rule.can_stop()) return;
  auto alive = column(carried_, kAlive);
  alive.setZero();
  for (Index c = 0; c < weights_.cols; ++c) alive += column(weights_, c).abs();
  alive = (alive > 0).cast<double>();
}

// A component that stops keeps the guide's y, which is then the payoff, and adds no more residuals.
void Paths::offer_stop(Index k) {
  const StepRule& rule = pass_.guide.stations[k].rule;
  if (!rule.can_stop()) return;
  Scratch scratch(*arena_);
  const Block payoff = scratch.block(rows_, size_);
  const Block going = scratch.block(rows_, size_);
  flat(payoff).setConstant(kNever);
  rule.exercise(now_.x.states, payoff, {}, *arena_);
  const auto y = flat(now_.values.y);
  flat(going) = (y == flat(now_.values.held)).cast<double>();
  scale_columns(weights_, going);
  if (pass_.coarse && k % 2 == 1 && !walled()) scale_columns(pair_.weights, going);
  auto upper = flat(result(ForwardPass::kUpper));
  upper = upper.max(flat(unstopped_) + flat(unstopped_weights_) * (flat(payoff) - y));
}

void Paths::open_pair(const Trial& trial) const {
  trial.own_moves(pair_.moves);
  flat(pair_.start.coordinates) = flat(now_.x.coordinates);
  flat(pair_.start.states) = flat(now_.x.states);
  std::copy_n(now_.fitted.data, pair_.values.size(), pair_.values.data);
}

void Paths::close_pair(Index k, const Trial& trial) const {
  Scratch scratch(*arena_);
  const End direct = End::make(pass_, scratch, rows_);
  const Block increments = scratch.block(rows_, columns_.noises);
  const Block change = scratch.block(rows_, size_);
  const Block other = scratch.block(rows_, size_);
  const Points start{pair_.start.coordinates, pair_.start.states, pair_.values};
  for (int side = 0; side < 2; ++side) {
    trial.moves(side, increments);
    flat(increments) += flat(pair_.moves);
    pass_.coarse->advance(k / 2, increments, trial.extra(), start, direct.x, *arena_);
    if (walled()) {
      pass_.coarse_crossings[k / 2].apply(*pass_.coarse, k / 2, increments, start, direct.x,
                                          direct.survival, *arena_);
    }
    pass_.guide.arrive(k + 1, direct, *arena_);
    flat(change) = flat(trial.end(side).values.y);
    flat(other) = flat(direct.values.y);
    trial.end(side).survival.mix(change);
    direct.survival.mix(other);
    if (walled()) {
      scale_rows(change, pair_.chance);
      flat(change) += flat(pair_.paid);
    }
    flat(change) = 0.5 * (flat(change) - flat(other));
    scale_rows(change, trial.likelihood(side));
    add_product(pair_.weights, change, size_, result(ForwardPass::kProcessChange));
  }
}

void Paths::move_on(Index k, Trial& trial, Block jumped) {
  const double dt = forward_.step_size(k);
  Scratch scratch(*arena_);
  const Block factors = scratch.block(rows_, 1);
  flat(factors).setOnes();
  const Block stayed = trial.take(branches_, factors, jumped, scratch);
  const End& end = trial.end(0);
  if (stayed.cols > 0) column(carried_, kShare) *= flat(factors);
  tilt_.observe(k, trial.own_increments(), factors);
  const Block growth = trial.rates(end, scratch);
  exponentials(growth.data, growth.size(), growth.data);
  scale_rows(growth, factors);
  scale(growth);
  if (mixes()) {
    trial.mix_along_path(weights_);
    mix_over(dt / 2, cross_slopes(columns_, end, scratch), size_, weights_, *arena_);
  }
  if (pass_.coarse && k % 2 == 0) {
    flat(pair_.weights) = flat(weights_);
    if (stayed.cols > 0) scale_rows(pair_.weights, stayed);
    std::copy_n(end.survival.chance.data, end.survival.chance.size(), pair_.chance.data);
    std::copy_n(end.survival.paid.data, end.survival.paid.size(), pair_.paid.data);
  }
  if (walled()) {
    scale(end.survival.chance);
    column(carried_, kShare) *= flat(end.survival.chance);
  }
  column(carried_, kLikelihood) *= flat(trial.undrifted(scratch)) * flat(factors);

  const auto from = end.blocks();
  const auto to = now_.blocks();
  trial.restore_slopes();
  for (std::size_t part = 0; part < from.size(); ++part) {
    if (branches_ == 1) std::copy_n(from[part].data, from[part].size(), to[part].data);
    for (Index i = 0; branches_ > 1 && i < from[part].size(); i += branches_) {
      std::fill_n(to[part].data + i, branches_, from[part].data[i]);
    }
  }
}

}  // namespace bsdekit
