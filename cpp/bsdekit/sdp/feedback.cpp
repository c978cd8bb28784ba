#include "bsdekit/sdp/feedback.hpp"

#include <algorithm>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {

void evaluate_before(const Forward& forward, const Events& events, const Estimate& estimate,
                     Points x, Block out, Arena& arena) {
  if (events.changes.empty()) return estimate.evaluate(forward, x, out, arena);
  const Columns columns = estimate.columns(forward);
  Scratch scratch(arena);
  const Points moved = forward.copy_points(scratch, x);
  const Block slope = identities(scratch, out.rows, columns.q.count);
  const Passage passage = events.enter(forward, moved, scratch, arena);
  estimate.evaluate(forward, moved, out, arena);
  events.carry_back(passage, columns.q.of(out), slope, arena);
  multiply(slope, columns.z.of(out), columns.q.count, columns.z.of(out), arena);
}

bool FittedFeedback::thread_safe() const {
  return terminal->thread_safe() &&
         std::all_of(events.begin(), events.end(),
                     [](const Events& one) { return one.thread_safe(); }) &&
         std::all_of(estimates.begin(), estimates.end(),
                     [](const EstimatePtr& one) { return !one || one->thread_safe(); });
}

void FittedFeedback::evaluate(Index step, Points points, Block out, Arena& arena) const {
  const EstimatePtr& estimate = estimates.at(step);
  if (!estimate) {
    const Block y = columns.q.of(out);
    terminal->evaluate({points.states}, y, arena);
    flat(y) = flat(y).isFinite().select(flat(y), 0.0);
    flat(columns.z.of(out)).setZero();
  } else if (events.empty()) {
    estimate->evaluate(*fitted_on, points, out, arena);
  } else {
    evaluate_before(*fitted_on, events.at(step), *estimate, points, out, arena);
  }
}

}  // namespace bsdekit
