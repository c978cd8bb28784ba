#include "bsdekit/regression/learned.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "bsdekit/regression/training.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

// A pair's mean has the noise of the curvature, and its difference has next to none. But only the
// means tell of a direction without noise.
constexpr float kValueWeight = 0.4F;
// The passes without a fit to start from, and those for the gradient's lead, over the usual.
constexpr double kFirstPasses = 2;
constexpr double kLeadPasses = 0.4;

/// The columns of an example's responses. Its inputs are the variables, their moves, and their
/// nudges if those differ.
enum Response : std::uint8_t { kMean, kSlope, kOdd, kLead, kWeight, kResponses };

TileMap<const double> response(const Example& example, Response which) {
  return tile_at(example.responses.data() + (which * kRowMultiple));
}

/// What brings the examples to size one.
struct Sizes {
  double centre = 0;
  double move = 0;
  double factor = 0;
};

Sizes sizes_of(const Examples& examples, Index inputs) {
  double weight = 0;
  double centre = 0;
  double move = 0;
  for (const auto& [first, example] : examples) {
    const auto weights = response(example, kWeight);
    weight += weights.sum();
    centre += (weights * response(example, kMean)).sum();
    const auto moves =
        matrix_at(example.inputs.data() + (inputs * kRowMultiple), kRowMultiple, inputs);
    move += (weights * moves.array().square().rowwise().mean().cast<double>()).sum();
  }
  Sizes sizes{centre / weight, move > 0 ? std::sqrt(move / weight) : 1, 0};
  double odd = 0;
  double even = 0;
  for (const auto& [first, example] : examples) {
    odd += (response(example, kWeight) * response(example, kOdd).square()).sum();
    even += (response(example, kWeight) * (response(example, kMean) - sizes.centre).square()).sum();
  }
  const double least = 1e-150 + (1e-12 * std::abs(sizes.centre));
  sizes.factor = std::max({std::sqrt(odd / weight) / sizes.move, std::sqrt(even / weight), least});
  return sizes;
}

/// Copies coefficients into single precision.
void narrow(const double* from, Index size, float* to) {
  std::transform(from, from + size, to, [](double value) { return static_cast<float>(value); });
}

/// Multiplies the function by a factor.
void magnify(const Network& network, double factor, AlignedFloats& parameters) {
  for (Index k = 0; k < network.size(); ++k) {
    if (k < network.start(Network::kDirections) || k >= network.start(Network::kHeights)) {
      parameters[k] = static_cast<float>(factor * parameters[k]);
    }
  }
}

}  // namespace

Learned::Learned(Variables variables, Index units, Index knots, double passes)
    : variables_(std::move(variables)),
      network_(variables_.count(), units, knots),
      passes_(passes) {}

void Learned::accumulate(const Observations& observations, double* /*sums*/, Arena& arena) const {
  const Pairs& pairs = observations.pairs;
  require(pairs.odd.cols > 0, "a basis that learns needs antithetic pairs");
  Scratch scratch(arena);
  const Variables::At at = variables_.at(observations.points, scratch, arena);
  const Block moves = variables_.moves(at, observations.displacements, scratch);
  const Index inputs = moves.cols;
  const bool nudged = pairs.slope.cols > 0;
  const Block nudges = nudged ? variables_.moves(at, pairs.nudges, scratch) : Block();
  for (Index row = 0; row < observations.count; row += kRowMultiple) {
    Example& example = (*pairs.examples)[pairs.first + row];
    example.inputs.resize((2 * inputs + nudges.cols) * kRowMultiple);
    float* next = example.inputs.data();
    for (const Block& part : {at.values, moves, nudges}) {
      for (Index k = 0; k < part.cols; ++k, next += kRowMultiple) {
        tile_at(next) = tile_at(part.col(k) + row).cast<float>();
      }
    }
    example.responses.assign(kResponses * kRowMultiple, 0.0);
    const Index count = std::min(kRowMultiple, observations.count - row);
    const auto keep = [&](Response which, ConstBlock from, double otherwise) {
      double* to = example.responses.data() + (which * kRowMultiple);
      from.cols > 0 ? std::copy_n(from.data + row, count, to) : std::fill_n(to, count, otherwise);
    };
    keep(kMean, observations.responses, 0);
    keep(kSlope, nudged ? pairs.slope : pairs.odd, 0);
    keep(kOdd, pairs.odd, 0);
    keep(kLead, observations.leads, 0);
    keep(kWeight, observations.weights, 1);
  }
}

Coefficients Learned::solve(const Collected& collected, const Caution& caution, Team& team) const {
  Examples& examples = collected.examples;
  const Index inputs = network_.inputs();
  const Index size = network_.size();
  const Sizes sizes = sizes_of(examples, inputs);
  AlignedFloats targets(3 * kRowMultiple * examples.size());
  std::vector<Network::Lesson> lessons;
  const auto set = [&](Index lesson, Index part, const auto& values) {
    tile_at(targets.data() + ((3 * lesson + part) * kRowMultiple)) = values.template cast<float>();
  };
  const double odd_scale = 1 / (sizes.factor * sizes.move);
  bool leads = false;
  for (auto& [first, example] : examples) {
    const auto k = static_cast<Index>(lessons.size());
    float* moves = example.inputs.data() + (inputs * kRowMultiple);
    const Index rest = static_cast<Index>(example.inputs.size()) - inputs * kRowMultiple;
    const float* nudges = moves + rest - inputs * kRowMultiple;
    array_at(moves, rest) *= static_cast<float>(1 / sizes.move);
    const auto weights = response(example, kWeight);
    set(k, 0, (weights > 0).select((response(example, kMean) - sizes.centre) / sizes.factor, 0.0));
    set(k, 1, response(example, kSlope) * odd_scale);
    set(k, 2, weights);
    const float* own = targets.data() + (3 * k * kRowMultiple);
    lessons.push_back(
        {example.inputs.data(), nudges, own, own + kRowMultiple, own + (2 * kRowMultiple)});
    leads |= nudges != moves || (response(example, kLead) != 0).any();
  }

  AlignedFloats value = network_.first_parameters();
  AlignedFloats gradient = value;
  const auto* later = dynamic_cast<const Learned*>(collected.later_basis);
  const bool warm = later != nullptr && later->network_ == network_;
  if (warm) {
    const auto copy = [&](Index first, AlignedFloats& to) {
      narrow(collected.later_coefficients + first, size, to.data());
      magnify(network_, collected.later_coefficients[1] / sizes.factor, to);
    };
    copy(2, value);
    copy(2 + size, gradient);
  }
  for (Index k = 0; k < size; ++k) gradient[k] -= value[k];
  const Training of_value(network_, lessons, kValueWeight, team);
  of_value.improve(value, passes_ * (warm ? 1 : kFirstPasses));
  const double level = of_value.level(value);

  // The gradient that gives z leads that of the value by about as much as a step before.
  for (Index k = 0; k < size; ++k) gradient[k] = value[k] + (leads ? gradient[k] : 0.0F);
  if (leads) {
    Index k = 0;
    for (const auto& [first, example] : examples) {
      lessons[k].moves = example.inputs.data() + (inputs * kRowMultiple);
      set(k++, 1, (response(example, kOdd) + response(example, kLead)) * odd_scale);
    }
    Training(network_, lessons, 0, team).improve(gradient, passes_ * kLeadPasses);
  }
  Coefficients result{{sizes.centre + (sizes.factor * level), sizes.factor}};
  result.values.insert(result.values.end(), value.begin(), value.end());
  result.values.insert(result.values.end(), gradient.begin(), gradient.end());
  result.starved = caution.multiplicity * kRowMultiple * static_cast<double>(examples.size()) <
                   static_cast<double>(size);
  return result;
}

void Learned::evaluate(const double* coefficients, Points points, Block out, Arena& arena) const {
  Scratch scratch(arena);
  const Index inputs = network_.inputs();
  const Index size = network_.size();
  const auto prepared = [&](const double* from) {
    auto* parameters = scratch.array<float>(network_.prepared_size());
    narrow(from, size, parameters);
    network_.prepare(parameters);
    return parameters;
  };
  const double* first = coefficients + 2;
  const float* of_value = prepared(first);
  const bool same = std::equal(first, first + size, first + size);
  const float* of_gradient = same ? of_value : prepared(first + size);

  const Variables::At at = variables_.at(points, scratch, arena);
  const Block slopes = scratch.block(out.rows, inputs);
  auto tile = matrix_at(scratch.array<float>(kRowMultiple * inputs), kRowMultiple, inputs);
  auto gradients = matrix_at(scratch.array<float>(tile.size()), kRowMultiple, inputs);
  auto values = tile_at(scratch.array<float>(kRowMultiple));
  for (Index row = 0; row < out.rows; row += kRowMultiple) {
    tile = matrix(at.values).middleRows(row, kRowMultiple).cast<float>();
    if (!same) network_.evaluate(of_value, tile.data(), values.data(), nullptr, arena);
    network_.evaluate(of_gradient, tile.data(), same ? values.data() : nullptr, gradients.data(),
                      arena);
    tile_at(out.data + row) = coefficients[0] + coefficients[1] * values.cast<double>();
    for (Index v = 0; v < inputs; ++v) {
      tile_at(slopes.col(v) + row) =
          gradients.col(v).array().cast<double>() * (coefficients[1] / variables_.scale(v));
    }
  }
  variables_.chain(at, slopes, out.columns(1, out.cols - 1));
}

}  // namespace bsdekit
