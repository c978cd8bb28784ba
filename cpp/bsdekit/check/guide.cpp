#include "bsdekit/check/guide.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

void linearise(const CallbackPtr& driver, double time, const Columns& columns, const Guided& at,
               Arena& arena) {
  if (!driver) return;
  const Inputs inputs = {at.x.states, columns.q.of(at.fitted), columns.z.of(at.fitted)};
  driver->evaluate(inputs, at.linear, arena);
  if (std::isfinite(flat(at.linear).sum())) return;
  // A slope may be undefined at a kink, and any slope leaves the check right to first order.
  require_finite("driver", time, inputs, columns.q.of(at.linear));
  flat(at.linear) = flat(at.linear).isFinite().select(flat(at.linear), 0.0);
}

}  // namespace

bool Guide::thread_safe() const {
  return fitted_on->thread_safe() && terminal->thread_safe() &&
         std::all_of(stations.begin(), stations.end(), [](const Station& station) {
           return station.estimates[0]->thread_safe() && station.estimates[1]->thread_safe() &&
                  bsdekit::thread_safe(station.driver) &&
                  bsdekit::thread_safe(station.driver_before) && station.rule.thread_safe() &&
                  (!station.before || station.before->thread_safe());
         });
}

Guided Guide::make(Scratch& scratch, Index rows) const {
  const Columns own = columns();
  const Guided made{fitted_on->make_points(scratch, rows),
                    scratch.block(rows, own.all.count),
                    scratch.block(rows, own.q.count * (1 + own.all.count)),
                    {scratch.block(rows, own.q.count), scratch.block(rows, own.q.count)}};
  flat(made.linear).setZero();
  return made;
}

void Guide::fit(Index station, Points x, Block out, Arena& arena) const {
  const Station& here = stations[station];
  here.estimates[0]->evaluate(*fitted_on, x, out, arena);
  if (here.share == 0) return;
  Scratch scratch(arena);
  const Block later = scratch.block(out.rows, out.cols);
  here.estimates[1]->evaluate(*fitted_on, x, later, arena);
  flat(out) += here.share * (flat(later) - flat(out));
}

void Guide::hold(Index station, const CallbackPtr& driver, const Guided& out, Arena& arena) const {
  const StepRule& rule = stations[station].rule;
  fit(station, out.x, out.fitted, arena);
  linearise(driver, rule.time(), columns(), out, arena);
  if (station + 1 == static_cast<Index>(stations.size())) {
    evaluate_finite(*terminal, "terminal", rule.time(), {out.x.states}, out.values.held, arena);
  } else {
    flat(out.values.held) = rule.weights().after * flat(columns().q.of(out.linear));
    flat(out.values.held) += flat(columns().q.of(out.fitted));
  }
}

void Guide::look(Index station, const Guided& out, Arena& arena) const {
  const Station& here = stations[station];
  hold(station, here.driver, out, arena);
  flat(out.values.y) = flat(out.values.held);
  if (here.rule.stops_after()) here.rule.exercise(out.x.states, out.values.y, {}, arena);
}

void Guide::arrive(Index station, const Guided& out, Arena& arena) const {
  const Station& here = stations[station];
  const CallbackPtr& driver = here.driver_before ? here.driver_before : here.driver;
  if (!here.rule.events().any()) {
    hold(station, driver, out, arena);
    return here.rule.settle({out.x.states, out.x.states, {}, {}, {}}, out.values, {}, arena);
  }
  Scratch scratch(arena);
  Guided after = out;
  after.x = fitted_on->copy_points(scratch, out.x);
  const Passage passage = here.rule.events().enter(*fitted_on, after.x, scratch, arena);
  hold(station, here.driver, after, arena);
  here.rule.settle(passage, out.values, {}, arena);
  here.before->evaluate(*fitted_on, out.x, out.fitted, arena);
  flat(columns().q.of(out.fitted)) = flat(out.values.y);
  linearise(driver, here.rule.time(), columns(), out, arena);
}

void Guide::leave(Index station, const Guided& out, Block slope, Arena& arena) const {
  const Station& here = stations[station];
  if (!here.rule.events().any()) {
    if (here.driver_before) linearise(here.driver, here.rule.time(), columns(), out, arena);
    return;
  }
  Scratch scratch(arena);
  const Block value = scratch.block(slope.rows, out.values.y.cols);
  const Passage passage = here.rule.events().enter(*fitted_on, out.x, scratch, arena);
  look(station, out, arena);
  flat(value) = flat(out.values.y);
  here.rule.events().carry_back(passage, value, slope, arena);
}

}  // namespace bsdekit
