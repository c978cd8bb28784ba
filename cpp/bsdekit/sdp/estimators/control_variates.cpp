#include "bsdekit/sdp/estimators/control_variates.hpp"

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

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
    next->evaluate(*problem.forward, start, out, arena);
    flat(z) = flat(z).max(-limit_).min(limit_);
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
