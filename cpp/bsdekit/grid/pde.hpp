#pragma once

#include <vector>

#include "bsdekit/grid/timed.hpp"
#include "bsdekit/sdp/step_rule.hpp"

namespace bsdekit::grid {

/// The drift and the volatility at one time. Blocks have one row for each point.
struct Coefficients {
  double time = 0;
  CallbackPtr drift;
  CallbackPtr volatility;
  bool coupled = false;

  [[nodiscard]] bool thread_safe() const {
    return bsdekit::thread_safe(drift) && bsdekit::thread_safe(volatility);
  }
  /// `y` and `z` are read only if the process is coupled. `out` has D columns.
  void fill_drift(ConstBlock x, ConstBlock y, ConstBlock z, Block out, Arena& arena) const;
};

/// dX = drift dt + volatility mixing dW, between jumps and events.
struct Dynamics {
  std::vector<double> start;
  /// The states that the process can have. It is reflected at each finite end.
  Box range;
  Timed drift;
  /// It gives D columns if `diagonal`, and otherwise a row-major D x `factors` matrix.
  Timed volatility;
  bool diagonal = true;
  Index factors = 1;
  Index noises = 1;
  /// Row-major, `factors` x `noises`.
  std::vector<double> mixing;
  /// Whether the drift takes (x, y, z) and the volatility (x, y).
  bool coupled = false;

  [[nodiscard]] Index dimension() const { return static_cast<Index>(start.size()); }
  [[nodiscard]] bool varies() const { return drift.varies() || volatility.varies(); }
  [[nodiscard]] Coefficients at(double time) const {
    return {time, drift.at(time), volatility.at(time), coupled};
  }
  /// Fills `out` with the row-major D x d matrix sigma, the mixing included.
  void fill_sigma(const Coefficients& now, ConstBlock x, ConstBlock y, Block out,
                  Arena& arena) const;
};

/// Sets z (m x d columns) to sigma^T times each component's gradient (m x D columns), from the
/// given rows of those on.
void fill_z(ConstBlock sigma, ConstBlock gradient, Index dimension, Block z, Index first_row = 0);

/// One kind of jump: `rate(x)`, and `size(x, e)` for so many standard normals e.
struct TimedJump {
  Timed rate;
  Timed size;
  Index normals = 1;
};

/// What one event does at one of the problem's dates. `time` is the event's own, which may differ
/// from the date by rounding.
struct TimedChange {
  double time = 0;
  Timed value;
  Timed state;
};

/// A time that every time grid contains.
struct Date {
  double time = 0;
  std::vector<TimedChange> changes;
  bool may_exercise = false;
};

/// The problem as a partial integro-differential equation for u(t, x), which has m components:
///
///     u_t + b . grad u + tr(sigma sigma^T hess u) / 2 + jumps + f(t, x, u, sigma^T grad u) = 0.
struct Pde {
  Dynamics dynamics;
  std::vector<TimedJump> jumps;
  Index components = 1;
  CallbackPtr terminal;
  Timed driver;
  Timed jump_driver;
  Timed payoff;
  /// Whether the payoff may be taken between the dates too.
  bool american = false;
  /// The number of walls, the distance to each, and what an exit pays.
  Index sides = 0;
  Timed distance;
  Timed wall_value;
  /// In order, from 0 to the horizon.
  std::vector<Date> dates;
  /// Times closer than this are the same time.
  double instant = 0;

  [[nodiscard]] Index dimension() const { return dynamics.dimension(); }
  [[nodiscard]] double horizon() const { return dates.back().time; }
  /// Whether any thread may ask for callbacks, and call them.
  [[nodiscard]] bool thread_safe() const;
  /// The wall between dates, where the holder of an American right can stop just before it.
  [[nodiscard]] Wall wall(double time) const;
  /// The events of a date. They do not check that states stay in the range of the process, as a
  /// grid also has states that no path reaches.
  [[nodiscard]] Events events(const Date& date) const;
  /// The worst of the callbacks that act on a date. Exercise adds a kink at least.
  [[nodiscard]] Roughness roughness(const Date& date) const;
  /// All that happens at the instant of a date.
  [[nodiscard]] StepRule rule(const Date& date) const;
};

}  // namespace bsdekit::grid
