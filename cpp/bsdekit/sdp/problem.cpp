#include "bsdekit/sdp/problem.hpp"

#include "bsdekit/support/errors.hpp"

namespace bsdekit {

StepRule Problem::rule(Index step, const EstimatePtr& estimate) const {
  const bool last = step == forward->steps();
  return {forward->time(step), last ? 0.0 : forward->step_size(step),
          driver && !last ? driver(step, estimate) : nullptr, payoff ? payoff(step) : nullptr};
}

Stages::Stages(const Problem& problem) : problem_(problem) {
  require(problem.forward && problem.start && problem.terminal,
          "a problem needs a forward process, a start law and a terminal condition");
  stages_.resize(problem.forward->steps() + 1);
}

bool Stages::prepare(Index first, Index last) {
  bool thread_safe = true;
  for (Index step = first; step <= last; ++step) {
    Stage& stage = stages_[step];
    const bool terminal = step == problem_.forward->steps();
    require(terminal || stage.estimate, "an estimate of the segment is missing");
    if (!stage.prepared) stage = {stage.estimate, problem_.rule(step, stage.estimate), true};
    thread_safe &= stage.rule.thread_safe() &&
                   (terminal ? problem_.terminal->thread_safe() : stage.estimate->thread_safe());
  }
  return thread_safe;
}

void Stages::terminal_value(ConstBlock x, Block y, Arena& arena) const {
  const Index last = problem_.forward->steps();
  evaluate_finite(*problem_.terminal, "terminal", problem_.forward->time(last), {x}, y, arena);
  rule(last).settle(x, y, arena);
}

}  // namespace bsdekit
