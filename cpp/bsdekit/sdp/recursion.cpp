#include "bsdekit/sdp/recursion.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Recursion::Recursion(Problem problem, Scheme scheme, int threads, Hooks hooks)
    : problem_(std::move(problem)),
      scheme_(std::move(scheme)),
      hooks_(std::move(hooks)),
      team_(threads, [this] {
        if (hooks_.poll) hooks_.poll(path_steps_);
      }) {
  require(problem_.forward && problem_.start && problem_.terminal,
          "a problem needs a forward process, a start law and a terminal condition");
  require(scheme_.plan && scheme_.segment > 0, "a scheme needs a plan and a positive segment");
  stations_.resize(problem_.forward->steps() + 1);
  prepared_.resize(stations_.size());
}

void Recursion::restore(const EstimatePtr& estimate) {
  require(estimate != nullptr, "the estimate is missing");
  estimate->validate(*problem_.forward);
  stations_[estimate->step].estimate = estimate;
}

std::vector<Cloud> Recursion::clouds(Index step) const {
  const auto [basis, samples, z_basis, z_samples] = scheme_.plan(step);
  constexpr Index kMaxSamples = Index{1} << 32;
  require(basis && samples > 0 && z_samples >= 0 && std::max(samples, z_samples) <= kMaxSamples,
          "a step needs a basis and between 1 and 2^32 samples");
  const Index noises = problem_.forward->noise_dimension();
  const Target q{basis, 0, 1};
  const Target z{z_basis ? z_basis : basis, 1, noises};
  // A pool's points are used twice anyway. Pairs share the work at the start, and add little noise.
  const bool paired = problem_.start->is_discrete() && scheme_.variance_reduction &&
                      scheme_.sampling == Sampling::kSobol && scheme_.segment == 1 &&
                      !q.basis->fits_gradient() && !z.basis->fits_gradient();
  if (z_samples > 0) return {{0, samples, {q}, paired}, {1, z_samples, {z}, paired}};
  if (z.basis != basis) return {{0, samples, {q, z}, paired}};
  return {{0, samples, {{basis, 0, 1 + noises}}, paired}};
}

void Recursion::prepare_segment(Index step) {
  const Index steps = problem_.forward->steps();
  for (Index j = step + 1; j <= segment_end(step, scheme_.segment, steps); ++j) {
    if (prepared_[j]) continue;
    Station& station = stations_[j];
    require(j == steps || station.estimate, "an estimate of the segment is missing");
    if (j < steps && problem_.driver) station.driver = problem_.driver(j, station.estimate);
    if (problem_.payoff) station.payoff = problem_.payoff(j);
    prepared_[j] = true;
  }
}

Sums Recursion::sum(Index step, int cloud, Index first, Index last) {
  require(step >= 0 && step < problem_.forward->steps(), "no such step");
  return sum(step, clouds(step).at(cloud), first, last);
}

Sums Recursion::sum(Index step, const Cloud& cloud, Index first, Index last) {
  require(0 <= first && first < last && last <= cloud.chunk_count(), "no such chunks");
  prepare_segment(step);
  const Walk walk(problem_, scheme_, stations_, step, cloud, team_.arena(0));
  const Index chunk_size = cloud.chunk_size();
  const Index sum_count = cloud.sum_count();
  SumTree tree(last - first);
  team_.for_each(last - first, walk.thread_safe(), [&](Index item, int thread) {
    Sums sums = tree.blank(sum_count, 1 + problem_.forward->noise_dimension());
    const Index begin = (first + item) * chunk_size;
    const Index end = std::min(begin + chunk_size, cloud.samples);
    for (Index sample = begin; sample < end; sample += walk.block_rows()) {
      const Index count = std::min(walk.block_rows(), end - sample);
      walk.add(sample, count, sums, team_.arena(thread));
      path_steps_.fetch_add(count * walk.length(), std::memory_order_relaxed);
      team_.stop_point(thread);
    }
    tree.add(item, 1, std::move(sums));
  });
  return tree.take();
}

void Recursion::fit(const Cloud& cloud, const Sums& sums, Estimate& estimate) {
  require(static_cast<Index>(sums.totals.size()) == cloud.sum_count() &&
              sums.low.size() == estimate.low.size() && sums.high.size() == sums.low.size(),
          "the sums belong to another regression");
  const double* totals = sums.totals.data();
  for (const Target& target : cloud.targets) {
    const double needed =
        Basis::kSamplesPerFunction * problem_.start->repeats(cloud.observations(cloud.samples));
    Caution caution{std::vector<double>(target.count, needed), scheme_.variance_reduction,
                    cloud.paired ? 2.0 : 1.0};
    // An error in the guess of z comes back in the new z with 1 + d times its square, divided by
    // the samples per function. That factor has to stay well below one.
    if (scheme_.variance_reduction && !target.basis->fits_gradient()) {
      for (Index k = target.first == 0 ? 1 : 0; k < target.count; ++k) {
        caution.needed[k] *= static_cast<double>(sums.low.size());
      }
    }
    auto [values, starved] = target.basis->solve(totals, caution, team_);
    if (!std::all_of(values.begin(), values.end(), [](double v) { return std::isfinite(v); })) {
      throw Diverged("the responses overflowed");
    }
    totals += target.basis->sum_count(target.count);
    estimate.fits.push_back({target, std::move(values)});
    estimate.starved |= starved;
  }
  if (cloud.index == 0) estimate.means = {totals[1] / totals[0], totals[2] / totals[0]};
  // The bare range would cut off an unbounded solution's tail at every step, a bias of the order
  // of steps over samples. So it is widened by half, but not across zero if it is well clear of it.
  // A column whose responses were not seen, such as z from a gradient, stays unbounded.
  for (std::size_t k = 0; k < sums.low.size(); ++k) {
    const double low = sums.low[k];
    const double high = sums.high[k];
    if (low > high) continue;
    const double width = high - low;
    estimate.low[k] = low - (low > width / 20 ? std::min(width, low) : width) / 2;
    estimate.high[k] = high + (-high > width / 20 ? std::min(width, -high) : width) / 2;
  }
}

void Recursion::regress(Estimate& estimate) {
  const std::vector<Cloud> all = clouds(estimate.step);
  if (!hooks_.sum_elsewhere) {
    for (const Cloud& cloud : all) {
      fit(cloud, sum(estimate.step, cloud, 0, cloud.chunk_count()), estimate);
    }
    return;
  }
  std::vector<Index> chunks(all.size());
  for (const Cloud& cloud : all) chunks[cloud.index] = cloud.chunk_count();
  const std::vector<Sums> sums = hooks_.sum_elsewhere(estimate.step, chunks);
  for (const Cloud& cloud : all) fit(cloud, sums.at(cloud.index), estimate);
}

void Recursion::truncate(Estimate& estimate, const Bounds& bounds) const {
  const Forward& forward = *problem_.forward;
  const double remaining = forward.time(forward.steps()) - forward.time(estimate.step + 1);
  const double q_bound = bounds.terminal + remaining * bounds.driver;
  for (std::size_t k = 0; k < estimate.low.size(); ++k) {
    estimate.high[k] = k == 0 ? q_bound : q_bound / forward.step_size(estimate.step);
    estimate.low[k] = -estimate.high[k];
  }
}

std::vector<EstimatePtr> Recursion::run() {
  const Index steps = problem_.forward->steps();
  const Index columns = 1 + problem_.forward->noise_dimension();
  std::vector<EstimatePtr> estimates(steps);
  for (Index step = steps - 1; step >= 0; --step) {
    if (!stations_[step].estimate) {
      auto estimate = std::make_shared<Estimate>();
      estimate->step = step;
      estimate->low.assign(columns, -std::numeric_limits<double>::infinity());
      estimate->high.assign(columns, std::numeric_limits<double>::infinity());
      prepare_segment(step);
      regress(*estimate);
      if (scheme_.bounds) truncate(*estimate, *scheme_.bounds);
      stations_[step].estimate = estimate;
      if (hooks_.finished) hooks_.finished(estimate);
    }
    estimates[step] = stations_[step].estimate;
  }
  return estimates;
}

}  // namespace bsdekit
