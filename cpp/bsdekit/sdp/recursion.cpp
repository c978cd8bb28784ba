#include "bsdekit/sdp/recursion.hpp"

#include <algorithm>
#include <utility>

#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

/// How many samples to add at a time: few enough for the cache, or many for a call into Python.
Index block_rows(const Problem& problem, const Cloud& cloud, bool thread_safe) {
  const Index width = std::max(problem.forward->dimension(), problem.columns().z.count);
  if (!thread_safe) return width <= 32 ? 4096 : 1024;
  const Index rows = width <= 8 ? 256 : (width <= 32 ? 128 : 64);
  return cloud.paired ? 2 * rows : rows;
}

}  // namespace

Recursion::Recursion(Problem problem, Scheme scheme, Hooks hooks)
    : problem_(std::move(problem)),
      scheme_(std::move(scheme)),
      hooks_(std::move(hooks)),
      stages_(problem_) {
  require(scheme_.plan && scheme_.segment > 0, "a scheme needs a plan and a positive segment");
}

void Recursion::restore(const EstimatePtr& estimate) {
  require(estimate != nullptr, "the estimate is missing");
  estimate->validate(*problem_.forward);
  require(estimate->columns(*problem_.forward).q.count == problem_.components,
          "the estimate has another number of components");
  stages_.set(estimate);
}

std::vector<EstimatePtr> Recursion::run(Team& team) {
  require(problem_.start != nullptr, "a recursion runs once");
  backward_recursion(stages_, scheme_, *this, team);
  problem_.start.reset();
  return estimates();
}

std::vector<EstimatePtr> Recursion::run(int threads) {
  Crew crew(threads);
  crew.together([&] { crew.run([&](Team& team) { run(team); }); });
  return estimates();
}

std::vector<EstimatePtr> Recursion::estimates() const {
  std::vector<EstimatePtr> estimates(problem_.forward->steps());
  for (std::size_t step = 0; step < estimates.size(); ++step) {
    estimates[step] = stages_.estimate(step);
  }
  return estimates;
}

void Recursion::finished(const EstimatePtr& estimate) {
  if (hooks_.finished) hooks_.finished(estimate);
}

std::vector<Sums> Recursion::sum(Index step, const std::vector<Cloud>& clouds, Team& team) {
  if (hooks_.sum_elsewhere && !clouds.front().learns()) {
    // Making the rules checks the callbacks here, where their faults can be reported.
    stages_.prepare(step + 1, segment_end(step, scheme_.segment, problem_.forward->steps()));
    std::vector<Index> chunks(clouds.size());
    for (const Cloud& cloud : clouds) chunks[cloud.index] = cloud.chunk_count();
    return hooks_.sum_elsewhere(step, chunks);
  }
  std::vector<Sums> sums(clouds.size());
  for (const Cloud& cloud : clouds) {
    sums[cloud.index] = sum_chunks(step, cloud, 0, cloud.chunk_count(), team);
  }
  return sums;
}

Sums Recursion::sum(Index step, int cloud, Index first, Index last, Team& team) {
  require(problem_.start && step >= 0 && step < problem_.forward->steps(), "no such step");
  return sum_chunks(step, clouds(problem_, scheme_, step).at(cloud), first, last, team);
}

Sums Recursion::sum_chunks(Index step, const Cloud& cloud, Index first, Index last, Team& team) {
  require(0 <= first && first < last && last <= cloud.chunk_count(), "no such chunks");
  const Forward& forward = *problem_.forward;
  const Index end = segment_end(step, scheme_.segment, forward.steps());
  bool thread_safe = stages_.prepare(step + 1, end) && forward.thread_safe();
  for (const Target& target : cloud.targets) thread_safe &= target.basis->thread_safe();

  problem_.start->prepare(team);
  const Estimator estimator(stages_, scheme_, cloud, step, end, team.arena());
  const Index rows = block_rows(problem_, cloud, thread_safe);
  const Index chunk_size = cloud.chunk_size();
  const Index sum_count = cloud.sum_count();
  SumTree tree(last - first);
  team.for_each(last - first, thread_safe, [&](Index item, Team& own) {
    Sums sums = tree.blank(sum_count, problem_.columns().all.count);
    const Index begin = (first + item) * chunk_size;
    const Index stop = std::min(begin + chunk_size, cloud.samples);
    for (Index sample = begin; sample < stop; sample += rows) {
      const Index count = std::min(rows, stop - sample);
      add_samples(estimator, sample, count, sums, own.arena());
      path_steps_.fetch_add(count * (end - step), std::memory_order_relaxed);
      own.stop_point();
    }
    tree.add(item, 1, std::move(sums));
  });
  return tree.take();
}

}  // namespace bsdekit
