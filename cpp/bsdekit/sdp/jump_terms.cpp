#include "bsdekit/sdp/jump_terms.hpp"

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {
namespace {

Block value_at(const Stages& stages, Index step, Points x, Scratch& scratch, Arena& arena) {
  const Block y = scratch.block(x.states.rows, stages.problem().components);
  stages.value(step, x, y, arena);
  return y;
}

void add_jump_driver(const Stages& stages, const Stride& stride, ConstBlock draws, PathSum& sum,
                     Arena& arena) {
  const Forward& forward = *stages.problem().forward;
  const Jumps& jumps = stages.problem().jumps[stride.step];
  Scratch scratch(arena);
  const Hop hop = jumps.hop(forward, stride.step, stride.to, draws, scratch, arena);
  const Block y = value_at(stages, stride.step + 1, stride.to, scratch, arena);
  const Block u = value_at(stages, stride.step + 1, hop.to, scratch, arena);
  const Block gain = scratch.block(y.rows, y.cols);
  hop.exits.pay(u, {});
  flat(u) -= flat(y);
  evaluate_finite(*jumps.driver, "jump_driver", jumps.time, {stride.to.states, y, hop.change, u},
                  gain, arena);
  flat(hop.rate) *= forward.step_size(stride.step);
  if (stride.survival.chance.cols > 0) flat(hop.rate) *= flat(stride.survival.chance);
  scale_rows(gain, hop.rate);
  sum.add(gain);
}

}  // namespace

void add_jumps(const Estimator& estimator, const Stride& stride, ConstBlock draws, PathSum& sum,
               Arena& arena) {
  const Stages& stages = estimator.stages;
  const Problem& problem = stages.problem();
  const Jumps& jumps = problem.jumps[stride.step];
  const Index next = stride.step + 1;
  if (jumps.driver) add_jump_driver(stages, stride, draws, sum, arena);

  Scratch scratch(arena);
  const Crossing* crossing = problem.crossings.empty() ? nullptr : &problem.crossings[stride.step];
  const Leap leap = jumps.leap(*problem.forward, crossing, stride, draws, scratch, arena);
  const Block taken = chosen(draws, leap.weight, scratch);
  if (estimator.control_variates) {
    const Block gain = value_at(stages, next, leap.to, scratch, arena);
    leap.survival.mix(gain);
    if (next == estimator.end) {
      scale_rows(gain, leap.weight);
      flat(leap.weight) = 1 - flat(leap.weight);
      return sum.branch(gain, leap.weight);
    }
    const Block without = value_at(stages, next, stride.to, scratch, arena);
    stride.survival.mix(without);
    flat(gain) -= flat(without);
    flat(leap.weight) -= flat(taken);
    scale_rows(gain, leap.weight);
    sum.add(gain);
  }
  copy_rows(taken, leap.to, stride.to);
  stride.survival.take(taken, leap.survival);
}

}  // namespace bsdekit
