#include "bsdekit/forward/pool.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"
#include "bsdekit/support/matrices.hpp"

namespace bsdekit {
namespace {

/// Puts `count` of the points, picked at random unless that is all of them, into the region.
void scatter(const Box& region, const Stream& stream, Index count, Block points, Arena& arena) {
  Scratch scratch(arena);
  const Block uniforms = scratch.block(round_up(count, kRowMultiple), points.cols + 1);
  stream.uniforms(0, 0, uniforms);
  for (Index i = 0; i < count; ++i) {
    const double pick = uniforms.col(points.cols)[i] * static_cast<double>(points.rows);
    const Index row = count == points.rows ? i : static_cast<Index>(pick);
    for (Index k = 0; k < points.cols; ++k) {
      points.col(k)[row] = region.low[k] + (region.high[k] - region.low[k]) * uniforms.col(k)[i];
    }
  }
}

}  // namespace

PathPool::PathPool(ForwardPtr forward, std::vector<double> start, Box region, Index size,
                   Sampling sampling, std::uint64_t seed, SteeringPtr steering,
                   std::vector<Events> events, std::vector<Jumps> jumps, bool boost)
    : forward_(std::move(forward)),
      start_(std::move(start)),
      region_(std::move(region)),
      size_(size),
      sampling_(steering ? Sampling::kRandom : sampling),
      seed_(seed),
      steering_(std::move(steering)),
      events_(std::move(events)),
      jumps_(std::move(jumps)),
      boost_(boost),
      dimension_(forward_->dimension()),
      curve_(dimension_) {
  require(size > 0 && size % kRowMultiple == 0, "the pool's size must be a multiple of 64");
  require(static_cast<Index>(start_.size()) == dimension_ &&
              region_.low.size() == region_.high.size() &&
              (region_.low.empty() || region_.low.size() == start_.size()),
          "the start and the region need one entry per coordinate");
}

void PathPool::prepare(Team& team) {
  const Forward& forward = *forward_;
  if (static_cast<Index>(coordinates_.size()) > forward.steps()) return;
  coordinates_.clear();
  Arena arena;
  Scratch outer(arena);
  const Block moved = outer.block(size_, dimension_);
  auto* absorbed = outer.array<bool>(size_);
  for (Index k = 0; k < dimension_; ++k) column(moved, k).setConstant(start_[k]);
  const Index noises = forward.noise_dimension();
  const bool thread_safe =
      forward.thread_safe() && (!steering_ || steering_->thread_safe()) &&
      std::all_of(jumps_.begin(), jumps_.end(), [](const Jumps& one) { return one.thread_safe(); });
  const Index block_rows = thread_safe ? 512 : 4096;

  for (Index step = 0;; ++step) {
    if (!region_.low.empty()) {
      const Index count = step == 0 ? size_ : size_ / (forward.steps() + 1) + 1;
      scatter(region_, Stream(sampling_, seed_, step, kRegionCloud, dimension_ + 1), count, moved,
              arena);
    }
    const bool eventful = !events_.empty() && events_.at(step).any();
    if (eventful) pass_events(step, moved, absorbed, team);
    store_sorted(moved, eventful ? absorbed : nullptr, team);
    if (step == forward.steps()) break;

    const Stream stream(
        sampling_, seed_, step, kPoolCloud,
        noises + forward.extra_draws() + (jumps_.empty() ? 0 : jumps_.at(step).draws()));
    const Index blocks = (size_ + block_rows - 1) / block_rows;
    team.for_each(blocks, thread_safe, [&](Index block, Team& own) {
      const Index first = block * block_rows;
      const Index rows = std::min(block_rows, size_ - first);
      Scratch scratch(own.arena());
      const Points walkers = forward.make_points(scratch, rows);
      const Block increments = scratch.block(rows, noises);
      const Block extra = scratch.block(rows, forward.extra_draws());
      matrix(walkers.coordinates) = matrix(points(step)).middleRows(first, rows);
      forward.update_states(walkers);
      stream.normals(0, first, increments, std::sqrt(forward.step_size(step)));
      stream.normals(noises, first, extra);
      if (steering_)
        steering_->push(step, forward.step_size(step), walkers, increments, own.arena());
      const Points from = jumps_.empty() ? walkers : forward.copy_points(scratch, walkers);
      forward.advance(step, increments, extra, from, walkers, own.arena());
      if (!jumps_.empty())
        jump(stream, first, {step, increments, extra, from, walkers, {}}, own.arena());
      matrix(moved).middleRows(first, rows) = matrix(walkers.coordinates);
    });
  }
}

// The share of paths that jump is raised to the root of its own, within bounds. Some of that comes
// in the first step, or the early fits would have next to no samples there. A source that is rare
// among the others gets a few paths in a hundred.
void PathPool::jump(const Stream& stream, Index first, const Stride& stride, Arena& arena) const {
  const Jumps& jumps = jumps_[stride.step];
  const auto steps = static_cast<double>(forward_->steps());
  Scratch scratch(arena);
  const Block draws = scratch.block(stride.increments.rows, jumps.draws());
  const Index dimension = stride.increments.cols + stride.extra.cols;
  // Here it is the choice that matters most.
  stream.uniforms(dimension, first, draws.columns(draws.cols - 1, 1));
  jumps.draw(stream, dimension + 1, first, draws.columns(0, draws.cols - 1));
  const Leap leap = jumps.leap(*forward_, nullptr, stride, draws, scratch, arena);
  const auto chance = flat(leap.chance) + 1e-300;
  const double share = stride.step == 0 ? 0.4 : 0.6 / steps;
  if (boost_) {
    const double least = jumps.sources.size() > 1 ? 0.25 : 0.0;
    flat(leap.weight) = flat(leap.weight).max(least * flat(leap.chance).min(1 / steps));
    flat(leap.weight) *= (share * (steps * chance).sqrt().max(0.1).min(0.25) / chance).max(1.0);
  }
  copy_rows(chosen(draws, leap.weight, scratch), leap.to, stride.to);
}

void PathPool::pass_events(Index step, Block coordinates, bool* absorbed, Team& team) const {
  const Events& events = events_[step];
  const Index block_rows = events.thread_safe() ? 512 : 4096;
  const Index blocks = (size_ + block_rows - 1) / block_rows;
  team.for_each(blocks, events.thread_safe(), [&](Index block, Team& own) {
    const Index first = block * block_rows;
    const Index rows = std::min(block_rows, size_ - first);
    Scratch scratch(own.arena());
    const Points x = forward_->make_points(scratch, rows);
    matrix(x.coordinates) = matrix(coordinates).middleRows(first, rows);
    forward_->update_states(x);
    const Passage passage = events.enter(*forward_, x, scratch, own.arena());
    matrix(coordinates).middleRows(first, rows) = matrix(x.coordinates);
    std::fill_n(absorbed + first, rows, false);
    for (const Exits& exits : {passage.before, passage.after}) {
      for (Index i = 0; i < exits.outside.rows; ++i)
        absorbed[first + i] |= exits.outside.data[i] > 0;
    }
  });
}

void PathPool::store_sorted(ConstBlock unsorted, const bool* absorbed, Team& team) {
  Scratch scratch(team.arena());
  int* order = scratch.array<int>(size_);
  steering_ ? std::iota(order, order + size_, 0) : curve_.sort(unsorted, order, team.arena());
  if (absorbed != nullptr) {
    int* living = scratch.array<int>(size_);
    const Index count =
        std::copy_if(order, order + size_, living, [=](int row) { return !absorbed[row]; }) -
        living;
    for (Index i = 0; count > 0 && i < size_; ++i)
      order[i] = living[(2 * i + 1) * count / (2 * size_)];
  }

  // The threads share the work of touching fresh memory, which is most of this function's.
  double* sorted = coordinates_.emplace_back(unsorted.size()).data();
  team.for_each(dimension_, true, [&](Index k, Team& /*own*/) {
    for (Index i = 0; i < size_; ++i) sorted[k * size_ + i] = unsorted.col(k)[order[i]];
  });
}

ConstBlock PathPool::points(Index step) const {
  return {coordinates_.at(step).data(), size_, dimension_};
}

double PathPool::repeats(Index samples) const {
  return std::max(1.0, static_cast<double>(samples) / static_cast<double>(size_));
}

Extent PathPool::extent(Index step) const {
  Extent extent;
  const Index outliers = size_ / 2048;
  for (Index k = 0; k < dimension_; ++k) {
    std::vector<double> values(points(step).col(k), points(step).col(k) + size_);
    const double mean =
        std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(size_);
    std::nth_element(values.begin(), values.begin() + outliers, values.end());
    const double low = values[outliers];
    std::nth_element(values.begin(), values.end() - 1 - outliers, values.end());
    const double high = values[size_ - 1 - outliers];
    const double centre = std::clamp(mean, low, high);
    const double margin = step == 0 ? 0.0 : 0.15;
    extent.centre.push_back(centre);
    extent.box.low.push_back(low - margin * (centre - low));
    extent.box.high.push_back(high + margin * (high - centre));
  }
  return extent;
}

void PathPool::draw(Index step, const Draws& source, Block coordinates, Arena& arena) const {
  if (source.total == size_) {
    matrix(coordinates) = matrix(points(step)).middleRows(source.first, coordinates.rows);
    return;
  }
  Scratch scratch(arena);
  const Block picks = scratch.block(coordinates.rows, 1);
  source.stream.uniforms(source.dimension, source.first, picks);
  auto* rows = scratch.array<std::int32_t>(picks.rows);
  const auto size = static_cast<double>(size_);
  if (source.total > 0) {
    const auto first = static_cast<double>(source.first);
    const double share = 1 / static_cast<double>(source.total);
    for (int i = 0; i < picks.rows; ++i) picks.data[i] = (first + i + picks.data[i]) * share;
  }
  // The rows that pad a block lie beyond the total.
  for (Index i = 0; i < picks.rows; ++i) {
    rows[i] = static_cast<std::int32_t>(std::min(picks.data[i] * size, size - 1));
  }
  for (Index k = 0; k < dimension_; ++k) {
    const double* pool = points(step).col(k);
    for (Index i = 0; i < coordinates.rows; ++i) coordinates.col(k)[i] = pool[rows[i]];
  }
}

}  // namespace bsdekit
