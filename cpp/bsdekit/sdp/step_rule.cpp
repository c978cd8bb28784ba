#include "bsdekit/sdp/step_rule.hpp"

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {

PathSum::PathSum(Block total, Scratch& scratch)
    : total_(total), weights_(scratch.block(total.rows, total.cols)) {
  flat(total_).setZero();
}

void PathSum::add(ConstBlock term) {
  if (weighted_) {
    flat(total_) += flat(term) * flat(weights_);
  } else {
    flat(total_) += flat(term);
  }
}

void PathSum::weigh(Block term) const {
  if (weighted_) flat(term) *= flat(weights_);
}

void PathSum::branch(ConstBlock paid, ConstBlock share) {
  add(paid);
  if (!std::exchange(weighted_, true)) flat(weights_).setOnes();
  scale_rows(weights_, share);
}

bool StepRule::thread_safe() const {
  return bsdekit::thread_safe(driver_) && bsdekit::thread_safe(payoff_) && events_.thread_safe();
}

void StepRule::drive(ConstBlock x, ConstBlock q, ConstBlock z, double weight, Block gain,
                     Arena& arena) const {
  if (!driver_) {
    flat(gain).setZero();
    return;
  }
  evaluate_finite(*driver_, "driver", time_, {x, q, z}, gain, arena);
  if (weights_.iterated) {
    Scratch scratch(arena);
    const Block y = scratch.block(q.rows, q.cols);
    flat(y) = flat(q) + weights_.after * flat(gain);
    evaluate_finite(*driver_, "driver", time_, {x, y, z}, gain, arena);
  }
  flat(gain) *= weight;
}

void StepRule::exercise(ConstBlock x, Block value, Block slope, Arena& arena) const {
  if (!payoff_) return;
  Scratch scratch(arena);
  const Block payoff = scratch.block(value.rows, value.cols);
  evaluate_finite(*payoff_, "payoff", time_, {x}, payoff, arena);
  for (Index k = 0; k < slope.cols; ++k) {
    const Index c = k / value.cols;
    column(slope, k) *= (column(payoff, c) <= column(value, c)).cast<double>();
  }
  flat(value) = flat(value).max(flat(payoff));
}

void StepRule::settle(const Passage& passage, StepValues values, Block slope, Arena& arena) const {
  if (stops_after()) exercise(passage.last, values.held, slope, arena);
  events_.carry_back(passage, values.held, slope, arena);
  flat(values.y) = flat(values.held);
  exercise(passage.first, values.y, slope, arena);
  passage.before.pay(values.y, slope);
}

void StepRule::apply(const Passage& passage, ConstBlock q, ConstBlock z, StepValues out,
                     Arena& arena) const {
  drive(passage.last, q, z, weights_.after, out.held, arena);
  flat(out.held) += flat(q);
  settle(passage, out, {}, arena);
}

void StepRule::on_arrival(const Passage& passage, ConstBlock q, ConstBlock z, Block y,
                          Arena& arena) const {
  drive(passage.last, q, z, weights_.after + weights_.before, y, arena);
  flat(y) += flat(q);
  settle(passage, {y, y}, {}, arena);
}

// Each component is linearised in its own value after the rule, for which each path has its own
// estimate.
void StepRule::collect(const Passage& passage, ConstBlock q, ConstBlock z, bool last, Block gain,
                       PathSum& paths, Arena& arena) const {
  drive(passage.last, q, z, weights_.after + weights_.before, gain, arena);
  if (!payoff_ && !events_.any()) return;
  Scratch scratch(arena);
  const Block y = scratch.block(q.rows, q.cols);
  const Block own = scratch.block(q.rows, q.cols);
  const Block slope = last ? Block() : identities(scratch, q.rows, q.cols);
  flat(y) = flat(q) + flat(gain);
  settle(passage, {y, y}, slope, arena);
  if (last) {
    flat(own).setZero();
  } else {
    diagonals(slope, own);
    flat(y) -= flat(own) * (flat(q) + flat(gain));
  }
  paths.branch(y, own);
}

}  // namespace bsdekit
