#include "bsdekit/sdp/problem.hpp"

#include "bsdekit/support/errors.hpp"

namespace bsdekit {

DriverWeights driver_weights(const Forward& forward, const std::vector<bool>& trapezoid,
                             Index step) {
  require(step >= 0 && step <= forward.steps(), "no such step");
  if (step == forward.steps()) return {};
  const auto halved = [&](Index k) { return k >= 0 && !trapezoid.empty() && trapezoid.at(k); };
  return {forward.step_size(step) / (halved(step) ? 2 : 1),
          halved(step - 1) ? forward.step_size(step - 1) / 2 : 0.0, halved(step)};
}

StepRule Problem::rule(Index step, const EstimatePtr& estimate) const {
  const bool driven = driver && step < forward->steps();
  StepRule made(forward->time(step), driver_weights(*forward, trapezoid, step),
                driven ? driver(step, estimate) : nullptr, right ? right(step) : Right(),
                events.empty() ? Events() : events.at(step));
  require(step == 0 || trapezoid.empty() || !trapezoid.at(step - 1) ||
              (step < forward->steps() && !made.can_stop() && !made.events().any()),
          "the trapezoid rule cannot end at the horizon, nor at exercise or an event");
  return made;
}

Stages::Stages(const Problem& problem) : problem_(problem) {
  require(problem.forward && problem.start && problem.terminal,
          "a problem needs a forward process, a start law and a terminal condition");
  stages_.resize(problem.forward->steps() + 1);
}

void Stages::set(const EstimatePtr& estimate) {
  stages_[estimate->step].estimate = estimate;
  if (problem_.feedback && estimate->step > 0) {
    problem_.feedback->estimates.at(estimate->step - 1) = estimate;
  }
}

bool Stages::prepare(Index first, Index last) {
  bool thread_safe = true;
  for (Index step = first; step <= last; ++step) {
    Stage& stage = stages_[step];
    const bool terminal = step == problem_.forward->steps();
    require(terminal || stage.estimate, "an estimate of the segment is missing");
    if (!stage.prepared) stage = {stage.estimate, problem_.rule(step, stage.estimate), true};
    thread_safe &= problem_.crossings.empty() || problem_.crossings.at(step - 1).thread_safe();
    thread_safe &= problem_.jumps.empty() || problem_.jumps.at(step - 1).thread_safe();
    thread_safe &= stage.rule.thread_safe() &&
                   (terminal ? problem_.terminal->thread_safe() : stage.estimate->thread_safe());
  }
  return thread_safe;
}

void Stages::terminal_value(Points x, Block y, Arena& arena) const {
  const StepRule& last = rule(problem_.forward->steps());
  Scratch scratch(arena);
  const Block held = scratch.block(y.rows, y.cols);
  const Passage passage = last.events().enter(*problem_.forward, x, scratch, arena);
  evaluate_finite(*problem_.terminal, "terminal", last.time(), {x.states}, held, arena);
  last.settle(passage, {held, y}, {}, arena);
}

void Stages::value(Index step, Points x, Block y, Arena& arena) const {
  const Forward& forward = *problem_.forward;
  Scratch scratch(arena);
  const Points moved = rule(step).events().any() ? forward.copy_points(scratch, x) : x;
  if (step == forward.steps()) return terminal_value(moved, y, arena);
  const Columns columns = problem_.columns();
  const Block fitted = scratch.block(y.rows, columns.all.count);
  const Passage passage = rule(step).events().enter(forward, moved, scratch, arena);
  estimate(step)->evaluate(forward, moved, fitted, arena);
  rule(step).on_arrival(passage, columns.q.of(fitted), columns.z.of(fitted), y, arena);
}

}  // namespace bsdekit
