#include "bsdekit/sdp/estimators/control_variates.hpp"

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

void ControlVariates::hedge(ConstBlock z, ConstBlock increments, Block term) const {
  for (Index k = 0; k < z.cols; ++k) {
    const Index c = k / increments.cols;
    column(term, c) -=
        column(z, k).max(-limit(c)).min(limit(c)) * column(increments, k % increments.cols);
  }
}

void ControlVariates::guess(const Stages& stages, Index step, Points start, Block out,
                            Arena& arena) const {
  const Problem& problem = stages.problem();
  const Block q = problem.columns().q.of(out);
  const Block z = problem.columns().z.of(out);
  if (const EstimatePtr& next = stages.estimate(step + 1)) {
    evaluate_before(*problem.forward, stages.rule(step + 1).events(), *next, start, out, arena);
    for (Index c = 0; c < q.cols; ++c) {
      auto own = flat(problem.columns().z_of(c).of(out));
      own = own.max(-limit(c)).min(limit(c));
    }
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
  const Columns columns = problem.columns();
  const ConstBlock increments = samples.noise.increments;
  const double rate = 1 / problem.forward->step_size(step);
  const bool paired = outcomes.odd.cols > 0;
  guess(stages, step, samples.start, out, arena);

  // In a pair, the even part of e goes to q and the odd part to z.
  Scratch scratch(arena);
  auto for_q = flat(scratch.block(out.rows, 1));
  auto for_z = flat(scratch.block(out.rows, 1));
  for (Index c = 0; c < columns.q.count; ++c) {
    auto q = column(columns.q.of(out), c);
    const Block z = columns.z_of(c).of(out);
    for_q = column(outcomes.xi, c) - q;
    for_z = for_q;
    if (paired) for_z = column(outcomes.odd, c);
    for (Index k = 0; k < z.cols; ++k) for_z -= column(z, k) * column(increments, k);
    if (!paired) for_q = for_z;
    if (outcomes.lead.cols > 0) for_z += column(outcomes.lead, c);
    if (samples.weights.cols > 0) {
      for_q *= flat(samples.weights);
      for_z *= flat(samples.weights);
    }
    q += for_q;
    for (Index k = 0; k < z.cols; ++k) column(z, k) += for_z * column(increments, k) * rate;
  }
}

}  // namespace bsdekit
