#include "bsdekit/sdp/estimators/control_variates.hpp"

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

/// An estimate, taken back through the events at its time.
void evaluate_before(const Forward& forward, const Events& events, const Estimate& estimate,
                     Points x, Block out, Arena& arena) {
  if (events.changes.empty()) return estimate.evaluate(forward, x, out, arena);
  Scratch scratch(arena);
  const Points moved = forward.copy_points(scratch, x);
  const Block slope = scratch.block(out.rows, 1);
  flat(slope).setOnes();
  const Passage passage = events.enter(forward, moved, scratch, arena);
  estimate.evaluate(forward, moved, out, arena);
  events.carry_back(passage, Columns::q.of(out), slope, arena);
  const Block z = Columns(forward.noise_dimension()).z.of(out);
  for (Index k = 0; k < z.cols; ++k) column(z, k) *= flat(slope);
}

}  // namespace

void ControlVariates::hedge(ConstBlock z, ConstBlock increments, Block term) const {
  for (Index k = 0; k < z.cols; ++k) {
    flat(term) -= column(z, k).max(-limit_).min(limit_) * column(increments, k);
  }
}

void ControlVariates::guess(const Stages& stages, Index step, Points start, Block out,
                            Arena& arena) const {
  const Problem& problem = stages.problem();
  const Block q = problem.columns().q.of(out);
  const Block z = problem.columns().z.of(out);
  if (const EstimatePtr& next = stages.estimate(step + 1)) {
    evaluate_before(*problem.forward, stages.rule(step + 1).events(), *next, start, out, arena);
    flat(z) = flat(z).max(-limit_).min(limit_);
  } else if (!stages.rule(step + 1).events().changes.empty()) {
    Scratch scratch(arena);
    stages.terminal_value(problem.forward->copy_points(scratch, start), q, arena);
    flat(z).setZero();
  } else {
    problem.terminal->evaluate({start.states}, q, arena);
    flat(q) = flat(q).isFinite().select(flat(q), 0.0);
    flat(z).setZero();
  }
}

void ControlVariates::responses(const Stages& stages, Index step, const Samples& samples,
                                const Outcomes& outcomes, Block out, Arena& arena) const {
  const Problem& problem = stages.problem();
  const Block q = problem.columns().q.of(out);
  const Block z = problem.columns().z.of(out);
  const ConstBlock increments = samples.noise.increments;
  const double rate = 1 / problem.forward->step_size(step);
  const bool paired = outcomes.odd.cols > 0;
  guess(stages, step, samples.start, out, arena);

  // In a pair, the even part of e goes to q and the odd part to z.
  Scratch scratch(arena);
  auto for_q = flat(scratch.block(out.rows, 1));
  auto for_z = flat(scratch.block(out.rows, 1));
  for_q = flat(outcomes.xi) - flat(q);
  for_z = for_q;
  if (paired) for_z = flat(outcomes.odd);
  for (Index k = 0; k < z.cols; ++k) for_z -= column(z, k) * column(increments, k);
  if (!paired) for_q = for_z;
  if (outcomes.lead.cols > 0) for_z += flat(outcomes.lead);
  if (samples.weights.cols > 0) {
    for_q *= flat(samples.weights);
    for_z *= flat(samples.weights);
  }
  flat(q) += for_q;
  for (Index k = 0; k < z.cols; ++k) column(z, k) += for_z * column(increments, k) * rate;
}

}  // namespace bsdekit
