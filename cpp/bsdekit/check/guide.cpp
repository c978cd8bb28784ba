#include "bsdekit/check/guide.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

void linearise(const CallbackPtr& driver, double time, const Guided& at, Arena& arena) {
  if (!driver) return;
  const Columns columns(at.linear.cols - 2);
  const Inputs inputs = {at.x.states, columns.q.of(at.fitted), columns.z.of(at.fitted)};
  driver->evaluate(inputs, at.linear, arena);
  if (std::isfinite(flat(at.linear).sum())) return;
  // A slope may be undefined at a kink, and any slope leaves the check right to first order.
  require_finite("driver", time, inputs, at.linear.columns(0, 1));
  flat(at.linear) = flat(at.linear).isFinite().select(flat(at.linear), 0.0);
}

}  // namespace

bool Guide::thread_safe() const {
  return fitted_on->thread_safe() && terminal->thread_safe() &&
         std::all_of(stations.begin(), stations.end(), [](const Station& station) {
           return station.estimates[0]->thread_safe() && station.estimates[1]->thread_safe() &&
                  bsdekit::thread_safe(station.driver) &&
                  bsdekit::thread_safe(station.driver_before) && station.rule.thread_safe();
         });
}

Guided Guide::make(Scratch& scratch, Index rows) const {
  const Index columns = Columns(fitted_on->noise_dimension()).all.count;
  const Guided made{fitted_on->make_points(scratch, rows),
                    scratch.block(rows, columns),
                    scratch.block(rows, 1 + columns),
                    {scratch.block(rows, 1), scratch.block(rows, 1)}};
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

void Guide::arrive(Index station, const Guided& out, Arena& arena) const {
  const auto& [estimates, share, driver, driver_before, rule] = stations[station];
  fit(station, out.x, out.fitted, arena);
  linearise(driver_before ? driver_before : driver, rule.time(), out, arena);
  if (station + 1 == static_cast<Index>(stations.size())) {
    evaluate_finite(*terminal, "terminal", rule.time(), {out.x.states}, out.values.held, arena);
  } else {
    flat(out.values.held) = rule.weights().after * column(out.linear, 0);
    flat(out.values.held) += flat(Columns::q.of(out.fitted));
  }
  flat(out.values.y) = flat(out.values.held);
  rule.settle(out.x.states, out.values.y, arena);
}

void Guide::leave(Index station, const Guided& out, Arena& arena) const {
  const Station& here = stations[station];
  if (here.driver_before) linearise(here.driver, here.rule.time(), out, arena);
}

}  // namespace bsdekit
