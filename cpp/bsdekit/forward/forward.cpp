#include "bsdekit/forward/forward.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <sstream>
#include <stdexcept>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Forward::Forward(std::vector<double> times, Index dimension, Index noise_dimension,
                 bool logarithmic)
    : times_(std::move(times)),
      dimension_(dimension),
      noise_dimension_(noise_dimension),
      logarithmic_(logarithmic) {
  require(times_.size() >= 2 && std::adjacent_find(times_.begin(), times_.end(),
                                                   std::greater_equal<>()) == times_.end(),
          "the time grid needs at least two increasing times");
  require(dimension > 0 && noise_dimension > 0, "dimensions must be positive");
}

Points Forward::make_points(Scratch& scratch, Index rows) const {
  const Block coordinates = scratch.block(rows, dimension_);
  return {coordinates, logarithmic_ ? scratch.block(rows, dimension_) : coordinates};
}

Points Forward::copy_points(Scratch& scratch, Points points) const {
  const Points copy = make_points(scratch, points.states.rows);
  flat(copy.states) = flat(points.states);
  if (logarithmic_) flat(copy.coordinates) = flat(points.coordinates);
  return copy;
}

void Forward::update_states(Points points) const {
  if (logarithmic_) exponentials(points.coordinates.data, points.states.size(), points.states.data);
}

void Forward::update_coordinates(Points points) const {
  if (logarithmic_) logarithms(points.states.data, points.states.size(), points.coordinates.data);
}

void Forward::advance_pair(Index step, ConstBlock increments, ConstBlock extra, Points from,
                           Points to, Points mirrored, Arena& arena) const {
  Scratch scratch(arena);
  const Block opposite = scratch.block(increments.rows, increments.cols);
  flat(opposite) = -flat(increments);
  advance(step, increments, extra, from, to, arena);
  advance(step, opposite, extra, from, mirrored, arena);
}

void Box::require_within(const char* what, double time, Block x) const {
  for (Index k = 0; k < static_cast<Index>(low.size()); ++k) {
    const double least = column(x, k).minCoeff();
    const double most = column(x, k).maxCoeff();
    if (low[k] <= least && most <= high[k]) continue;
    const bool below = least < low[k] - 1e-12 * std::abs(low[k]);
    if (!below && most <= high[k] + 1e-12 * std::abs(high[k])) {
      column(x, k) = column(x, k).max(low[k]).min(high[k]);
      continue;
    }
    // A least value next to zero stands for an open end.
    const bool open = low[k] > 0 && low[k] < 1e-290;
    std::ostringstream message;
    message << what << " leaves the range of the process at t = " << time << ": coordinate " << k
            << " must be in " << (open ? "(" : "[") << (open ? 0 : low[k]) << ", " << high[k]
            << "], got " << (below ? least : most);
    throw std::invalid_argument(message.str());
  }
}

}  // namespace bsdekit
