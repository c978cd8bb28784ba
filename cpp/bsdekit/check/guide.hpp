#pragma once

#include <array>
#include <vector>

#include "bsdekit/sdp/estimate.hpp"
#include "bsdekit/sdp/step_rule.hpp"

namespace bsdekit {

/// A run's fit at one time of another grid, with the equation's functions there.
struct Station {
  /// The fit that stands for this time: the first, moved by `share` towards the second.
  std::array<EstimatePtr, 2> estimates;
  double share;
  /// Of (x, y, z): f, then df/dy and df/dz of each component in turn. Null for f = 0.
  CallbackPtr driver;
  /// The same just before this time, if that may differ.
  CallbackPtr driver_before;
  /// With the weights of the fit's own step, and no driver.
  StepRule rule;
  /// Where there are events: the last fit before them.
  EstimatePtr before;
};

/// Points, and what the guide says there.
struct Guided {
  Points x;
  Block fitted;
  /// The driver and its slopes.
  Block linear;
  StepValues values;

  /// Of one component of the driver, in the columns of a fit.
  [[nodiscard]] Block slopes(Index component) const {
    return linear.columns(values.y.cols + (component * fitted.cols), fitted.cols);
  }
  [[nodiscard]] std::array<Block, 6> blocks() const {
    return {x.coordinates, x.states, fitted, linear, values.held, values.y};
  }
};

/// A run as a guide for paths on another grid. It may be as wrong as it likes.
struct Guide {
  /// The process on the run's own grid.
  ForwardPtr fitted_on;
  CallbackPtr terminal;
  /// One for each time of the other grid.
  std::vector<Station> stations;

  [[nodiscard]] Columns columns() const { return stations[0].estimates[0]->columns(*fitted_on); }
  [[nodiscard]] bool thread_safe() const;
  Guided make(Scratch& scratch, Index rows) const;
  /// q and z alone.
  void fit(Index station, Points x, Block out, Arena& arena) const;
  /// Fills the rest of `out` from its points, which have been through the station's events.
  void look(Index station, const Guided& out, Arena& arena) const;
  /// Likewise for paths that arrive at a station.
  void arrive(Index station, const Guided& out, Arena& arena) const;
  /// Takes paths that have arrived to where and how they leave. The matrix `slope` is multiplied by
  /// the derivative of their value before the events in that after.
  void leave(Index station, const Guided& out, Block slope, Arena& arena) const;

 private:
  void hold(Index station, const CallbackPtr& driver, const Guided& out, Arena& arena) const;
};

}  // namespace bsdekit
