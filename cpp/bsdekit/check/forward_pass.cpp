#include "bsdekit/check/forward_pass.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "bsdekit/check/paths.hpp"
#include "bsdekit/check/resampling.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

// In more dimensions than this, paths are ordered by the guide's value and not by their state.
constexpr Index kOrderedDimensions = 3;

/// The first `rows` paths of a batch in the order of their states. Stopped ones come last, or they
/// would take every other increment from their neighbours that go on.
const int* order_of(const std::vector<Paths>& parts, Index rows, const Curve& curve,
                    Scratch& scratch, Arena& arena) {
  const auto key = [](const Guided& at) {
    return at.x.coordinates.cols <= kOrderedDimensions
               ? at.x.coordinates
               : at.values.held.columns(0, std::min(at.values.held.cols, kOrderedDimensions));
  };
  const Index size = parts[0].noise().rows;
  const Block keys = scratch.block(rows, key(parts[0].now()).cols);
  auto* alive = scratch.array<bool>(rows);
  for (Index first = 0; first < rows; first += size) {
    const Paths& part = parts[first / size];
    matrix(keys).middleRows(first, size) = matrix(key(part.now()));
    std::copy_n(part.alive(), size, alive + first);
  }
  int* order = scratch.array<int>(rows);
  curve.sort(keys, order, arena);
  if (std::find(alive, alive + rows, false) == alive + rows) return order;
  int* going = scratch.array<int>(rows);
  int* stopped = scratch.array<int>(rows);
  const auto ends = std::partition_copy(order, order + rows, going, stopped,
                                        [alive](int row) { return alive[row]; });
  std::copy(stopped, ends.second, ends.first);
  return going;
}

/// Puts a random branch first. The first Sobol points of all runs lie in one stratum.
void choose_branches(const Stream& stream, Index branches, Block noise, Arena& arena) {
  Scratch scratch(arena);
  const Block chances = scratch.block(noise.rows, 1);
  stream.uniforms(noise.cols, 0, chances);
  for (Index i = 0; i < noise.rows; i += branches) {
    const auto pick = static_cast<Index>(chances.data[i] * static_cast<double>(branches));
    for (Index c = 0; c < noise.cols; ++c) {
      std::swap(noise.col(c)[i], noise.col(c)[i + std::min(pick, branches - 1)]);
    }
  }
}

/// Fills `noise` with the random numbers of a step, in the order of the paths.
void draw(const ForwardPass& pass, std::uint64_t seed, Index step, Index branches,
          const std::vector<Paths>& parts, const Curve& curve, Block noise, Arena& arena) {
  const Stream stream(Sampling::kSobol, seed, step, kCheckCloud, noise.cols);
  const Forward& forward = *pass.forward;
  const Index noises = forward.noise_dimension();
  Scratch scratch(arena);
  const Block ordered = branches > 1 ? noise : scratch.block(noise.rows, noise.cols);
  stream.normals(0, 0, ordered.columns(0, noises), std::sqrt(forward.step_size(step)));
  stream.normals(noises, 0, ordered.columns(noises, forward.extra_draws()));
  Index filled = noises + forward.extra_draws();
  for (int side = 0; !pass.jumps.empty() && side < 2; ++side) {
    const Jumps& jumps = pass.jumps[step];
    jumps.draw(stream, filled, 0, ordered.columns(filled, jumps.draws()));
    filled += jumps.draws();
  }
  stream.uniforms(filled, 0, ordered.columns(filled, noise.cols - filled));
  if (branches > 1) return choose_branches(stream, branches, noise, arena);
  const int* order = order_of(parts, noise.rows, curve, scratch, arena);
  for (Index c = 0; c < noise.cols; ++c) {
    for (Index i = 0; i < noise.rows; ++i) noise.col(c)[order[i]] = ordered.col(c)[i];
  }
}

}  // namespace

Curve ForwardPass::curve() const {
  const Index dimension = forward->dimension();
  return Curve(dimension <= kOrderedDimensions
                   ? dimension
                   : std::min(guide.columns().q.count, kOrderedDimensions));
}

void ForwardPass::validate() const {
  require(forward && guide.fitted_on && guide.terminal && forward->steps() % 2 == 0 &&
              static_cast<Index>(guide.stations.size()) == forward->steps() + 1 &&
              (!coarse || 2 * coarse->steps() == forward->steps()) &&
              (crossings.empty() || static_cast<Index>(crossings.size()) == forward->steps()) &&
              (jumps.empty() || static_cast<Index>(jumps.size()) == forward->steps()) &&
              (!coarse || 2 * coarse_crossings.size() == crossings.size()) &&
              static_cast<Index>(x0.size()) == forward->dimension() &&
              tilts.drifts.size() % (forward->steps() * forward->noise_dimension()) == 0,
          "the parts of the forward pass do not fit each other");
  for (const Station& station : guide.stations) {
    require(station.estimates[0] && station.estimates[1] &&
                (station.before || !station.rule.events().any()),
            "a station has no estimate");
  }
}

bool ForwardPass::thread_safe() const {
  const auto all_safe = [](const auto& all) {
    return std::all_of(all.begin(), all.end(), [](const auto& one) { return one.thread_safe(); });
  };
  return forward->thread_safe() && (!coarse || coarse->thread_safe()) && guide.thread_safe() &&
         all_safe(crossings) && all_safe(coarse_crossings) && all_safe(jumps);
}

void ForwardPass::run(std::uint64_t seed, Index branches, const Curve& curve, Block out,
                      Team& team) const {
  const Index cached = guide.columns().q.count > 2 ? 64 : 256;
  const Index size = std::min(out.rows, std::max<Index>(thread_safe() ? cached : 4096, branches));
  require(out.cols == result_count() && size % kRowMultiple == 0 && out.rows % size == 0 &&
              branches > 0 && size % branches == 0 && (branches == 1 || tilts.drifts.empty()),
          "a batch needs whole blocks and whole paths, and branches take no tilt");
  Arena& arena = team.arena();
  Scratch scratch(arena);
  std::vector<Paths> parts;
  const Index count = out.rows / size;
  const bool shared = count >= 8 && thread_safe();
  parts.reserve(count);
  for (Index first = 0; first < out.rows; first += size) {
    parts.emplace_back(*this, size, branches, scratch, arena);
  }
  Block noise = scratch.block(out.rows, parts[0].noise().cols);
  const bool thins =
      branches == 1 && (!jumps.empty() || std::any_of(guide.stations.begin(), guide.stations.end(),
                                                      [](const Station& station) {
                                                        return station.rule.events().any();
                                                      }));
  const Block offsets = scratch.block(round_up(thins ? forward->steps() : 0, kRowMultiple), 1);
  if (thins)
    Stream(Sampling::kRandom, seed, forward->steps(), kCheckCloud, 1).uniforms(0, 0, offsets);
  Index active = count;
  for (Index k = 0; k < forward->steps(); ++k) {
    if (thins && k % 2 == 0) active = resample(parts, active, offsets.data[k], arena);
    if (active == 0) break;
    noise.rows = active * size;
    draw(*this, seed, k, branches, parts, curve, noise, arena);
    team.for_each(active, shared, [&](Index index, Team& own) {
      matrix(parts[index].noise()) = matrix(noise).middleRows(index * size, size);
      parts[index].step(k, own.arena());
    });
  }
  for (Index first = 0; first < out.rows; first += size) {
    matrix(out).middleRows(first, size) = matrix(parts[first / size].finish());
  }
}

}  // namespace bsdekit
