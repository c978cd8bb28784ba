#include "bsdekit/sdp/estimators/estimator.hpp"

#include <cmath>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"

namespace bsdekit {
namespace {

Index jump_draws(const Problem& problem) {
  return problem.jumps.empty() ? 0 : problem.jumps.front().draws();
}

/// How many random numbers a sample needs for its start and its first `steps` steps.
Index draws_of(const Problem& problem, Index steps) {
  const Forward& forward = *problem.forward;
  return problem.start->draws() +
         steps * (forward.noise_dimension() + forward.extra_draws() + jump_draws(problem));
}

Noise make_noise(const Problem& problem, Scratch& scratch, Index rows) {
  const Forward& forward = *problem.forward;
  return {scratch.block(rows, forward.noise_dimension()),
          scratch.block(rows, forward.extra_draws()), scratch.block(rows, jump_draws(problem))};
}

}  // namespace

Estimator::Estimator(const Stages& stages, const Scheme& scheme, const Cloud& cloud, Index step,
                     Index end, Arena& arena)
    : stages(stages),
      cloud(cloud),
      step(step),
      end(end),
      stream_(scheme.sampling, scheme.seed, step, cloud.index,
              draws_of(stages.problem(), end - step)) {
  const Index noises = stages.problem().forward->noise_dimension();
  const bool sobol = scheme.sampling == Sampling::kSobol;
  const Survey found = survey(stages, step, sobol && noises > 1, arena);
  if (cloud.paired) stream_.fold();
  if (!found.direction.empty()) stream_.orient(found.direction);
  if (scheme.variance_reduction) control_variates.emplace(found);
  // On a longer segment the weights would only add to the noise of the later increments.
  if (sobol && scheme.variance_reduction && end == step + 1) {
    importance_ = Importance::choose(noises, found.direction, cloud.targets);
    if (!stages.problem().trapezoid.empty()) importance_.increment.reach = 6;
  }
}

Samples Estimator::draw(Index first, Index count, Scratch& scratch, Arena& arena) const {
  const Problem& problem = stages.problem();
  const Forward& forward = *problem.forward;
  const Index rows = round_up(cloud.observations(count), kRowMultiple);
  const Index noises = forward.noise_dimension();
  const Samples samples{cloud.observations(first), cloud.observations(count),
                        forward.make_points(scratch, rows), make_noise(problem, scratch, rows),
                        scratch.block(rows, importance_.acts() ? 1 : 0)};
  const Block exponents = samples.weights;
  const double deviation = std::sqrt(forward.step_size(step));
  flat(exponents).setZero();
  stream_.normals(0, samples.first, samples.noise.increments, deviation);
  importance_.increment.apply(deviation, samples.noise.increments, exponents, arena);
  // Training needs each few samples to be spread over all of a pool.
  const Index total = cloud.paired && !cloud.learns() ? cloud.observations(cloud.samples) : 0;
  problem.start->draw(step, {stream_, noises, samples.first, &importance_.start, exponents, total},
                      samples.start.coordinates, arena);
  exponentials(exponents.data, exponents.size(), samples.weights.data);
  forward.update_states(samples.start);
  draw_rest(step, noises + problem.start->draws(), samples.first, samples.noise);
  return samples;
}

Noise Estimator::draw(const Samples& samples, Index later, Scratch& scratch) const {
  const Forward& forward = *stages.problem().forward;
  const Index dimension = draws_of(stages.problem(), later - step);
  const Noise noise = make_noise(stages.problem(), scratch, samples.weights.rows);
  stream_.normals(dimension, samples.first, noise.increments, std::sqrt(forward.step_size(later)));
  draw_rest(later, dimension + noise.increments.cols, samples.first, noise);
  return noise;
}

void Estimator::draw_rest(Index at, Index dimension, Index first, const Noise& noise) const {
  stream_.normals(dimension, first, noise.extra);
  if (noise.jumps.cols == 0) return;
  stages.problem().jumps[at].draw(stream_, dimension + noise.extra.cols, first, noise.jumps);
}

Block Estimator::spare_increments(const Samples& samples, Scratch& scratch) const {
  const Block out = scratch.block(samples.weights.rows, samples.noise.increments.cols);
  stream_.normals(draws_of(stages.problem(), end - step), samples.first, out,
                  std::sqrt(stages.problem().forward->step_size(step)));
  return out;
}

}  // namespace bsdekit
