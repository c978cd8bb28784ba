#pragma once

// Chooses the domain of a grid, and the places of its nodes, before anything is solved. Each stage
// has a file of its own. None needs to be accurate, as the controller measures what they leave.

#include <vector>

#include "bsdekit/grid/probe.hpp"

namespace bsdekit::grid {

/// What a survey is to cover.
struct Coverage {
  /// The states at t = 0 where the solution is wanted.
  std::vector<Interval> start;
  /// For each width of domain: the standard deviations of the noise that it holds.
  std::array<double, 3> deviations{};
  /// A feature may be missed if its mean is below this share of that of its function.
  double negligible_share = 0;
  /// For each source of jumps, a coarse one.
  std::vector<Quadrature> quadratures;
};

struct Survey {
  std::vector<Extent> extents;
  /// The fastest rate at which the drift draws likely paths together or apart.
  double stiffness = 0;
  /// The rate at which a nonlinear driver makes a front grow, if that is fast, and otherwise zero.
  double growth = 0;
  /// For each coordinate, whether only events and jumps change it.
  std::vector<bool> is_still;
};

/// Runs all the stages below, in their order.
Survey survey(const Pde& pde, const Coverage& coverage, Team& team);

/// Follows boxes of states through the drift, the noise, the jumps and the events.
Survey follow_paths(const Pde& pde, const Coverage& coverage, Team& team);

/// Widens the extents to the states from which the driver or a coupled drift can carry the terminal
/// value to the core, although no path of the process alone goes there.
void include_fronts(const Pde& pde, const Coverage& coverage, Survey& found, Arena& arena);

/// Lists the values of the coordinates that only take a few, such as flags and counters.
void find_discrete_values(const Pde& pde, const Coverage& coverage, Survey& found, Team& team);

/// Cuts off what is outside the walls at all times.
void clip_to_walls(const Pde& pde, const Coverage& coverage, Survey& found, Team& team);

/// Scans the callbacks along each axis for walls, kinks, jumps and spikes.
void find_landmarks(const Pde& pde, const Coverage& coverage, Survey& found, Team& team);

/// Returns a number of arrivals that a Poisson law with this mean exceeds about as rarely as a
/// normal law exceeds so many standard deviations.
Index most_arrivals(double mean, double deviations);

}  // namespace bsdekit::grid
