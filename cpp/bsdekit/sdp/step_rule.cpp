#include "bsdekit/sdp/step_rule.hpp"

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

PathSum::PathSum(Block total, Scratch& scratch)
    : total_(total), alive_(scratch.block(total.rows, 1)) {
  flat(total_).setZero();
}

void PathSum::add(ConstBlock term) {
  if (all_alive_) {
    flat(total_) += flat(term);
  } else {
    flat(total_) += flat(term) * flat(alive_);
  }
}

void PathSum::stop(ConstBlock held, ConstBlock y) {
  if (std::exchange(all_alive_, false)) flat(alive_).setOnes();
  for (Index i = 0; i < total_.rows; ++i) {
    const double stops = y.data[i] != held.data[i] ? alive_.data[i] : 0.0;
    total_.data[i] += stops * y.data[i];
    alive_.data[i] -= stops;
  }
}

bool StepRule::thread_safe() const {
  return bsdekit::thread_safe(driver_) && bsdekit::thread_safe(payoff_);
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
    const Block y = scratch.block(q.rows, 1);
    flat(y) = flat(q) + weights_.after * flat(gain);
    evaluate_finite(*driver_, "driver", time_, {x, y, z}, gain, arena);
  }
  flat(gain) *= weight;
}

void StepRule::settle(ConstBlock x, Block value, Arena& arena) const {
  if (!payoff_) return;
  Scratch scratch(arena);
  const Block payoff = scratch.block(value.rows, 1);
  evaluate_finite(*payoff_, "payoff", time_, {x}, payoff, arena);
  flat(value) = flat(value).max(flat(payoff));
}

void StepRule::combine(ConstBlock x, ConstBlock q, ConstBlock gain, StepValues out,
                       Arena& arena) const {
  flat(out.held) = flat(q) + flat(gain);
  flat(out.y) = flat(out.held);
  settle(x, out.y, arena);
}

void StepRule::apply(ConstBlock x, ConstBlock q, ConstBlock z, StepValues out, Arena& arena) const {
  drive(x, q, z, weights_.after, out.held, arena);
  combine(x, q, out.held, out, arena);
}

void StepRule::collect(ConstBlock x, ConstBlock q, ConstBlock z, Block gain, PathSum& paths,
                       Arena& arena) const {
  drive(x, q, z, weights_.after + weights_.before, gain, arena);
  if (!payoff_) return;
  Scratch scratch(arena);
  const StepValues values{scratch.block(q.rows, 1), scratch.block(q.rows, 1)};
  combine(x, q, gain, values, arena);
  paths.stop(values.held, values.y);
}

}  // namespace bsdekit
