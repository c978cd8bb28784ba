#include "bsdekit/forward/forward.hpp"

#include <algorithm>
#include <functional>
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

}  // namespace bsdekit
