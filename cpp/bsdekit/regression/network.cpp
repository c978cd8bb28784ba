#include "bsdekit/regression/network.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "bsdekit/random/stream.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

// The knots go this far from zero, and the splines are straight beyond them.
constexpr float kKnotReach = 3.5F;
constexpr Index kRows = kRowMultiple;

using Floats = Eigen::Array<float, kRows, 1>;

template <class Scalar>
TileMap<Scalar> strip(Scalar* tile, Index k) {
  return tile_at(tile + (k * kRows));
}

}  // namespace

/// What the function's parts are at a tile of inputs.
struct Network::Layer {
  /// P s, then each unit's u.
  float* sums;
  /// 1 / sqrt(1 + u^2)
  float* roots;
  /// For each input: the knot below it, its distance from there and from the range of the knots, in
  /// knots, and the slope of its spline and its linear part.
  std::int32_t* cells;
  float* offsets;
  float* beyond;
  float* slopes;
};

void Network::Misses::add(const Misses& other) {
  weight += other.weight;
  value += other.value;
  value_square += other.value_square;
  change_square += other.change_square;
}

Network::Network(Index inputs, Index units, Index knots)
    : inputs_(inputs),
      units_(units),
      knots_(knots),
      density_(static_cast<float>(knots - 1) / (2 * kKnotReach)) {
  require(inputs > 0 && units > 0 && knots > 1, "a network needs inputs, units and two knots");
  const std::array<Index, kParts> sizes = {
      inputs * form_size(), inputs * units, units, 2 * units, inputs, inputs * knots};
  for (int part = 0; part < kParts; ++part) starts_[part + 1] = starts_[part] + sizes[part];
}

AlignedFloats Network::first_parameters() const {
  AlignedFloats parameters(size(), 0.0F);
  AlignedVector normals(round_up(start(kHeights) - start(kDirections), kRows));
  Stream(Sampling::kRandom, 0, 0, kSurveyCloud, 0)
      .normals(0, 0, Block(normals.data(), static_cast<Index>(normals.size()), 1));
  for (Index k = start(kDirections); k < start(kHeights); ++k) {
    const double size = k < start(kShifts) ? 1 / std::sqrt(static_cast<double>(inputs_)) : 0.7;
    parameters[k] = static_cast<float>(size * normals[k - start(kDirections)]);
  }
  return parameters;
}

// Each spline is zero at its middle knot.
void Network::prepare(float* parameters) const {
  const float half = 0.5F / density_;
  for (Index k = 0; k < inputs_; ++k) {
    const float* slopes = parameters + start(kSlopes) + (k * knots_);
    float* levels = parameters + size() + (k * knots_);
    levels[knots_ / 2] = 0;
    for (Index j = knots_ / 2; j + 1 < knots_; ++j) {
      levels[j + 1] = levels[j] + (half * (slopes[j] + slopes[j + 1]));
    }
    for (Index j = knots_ / 2; j > 0; --j) {
      levels[j - 1] = levels[j] - (half * (slopes[j] + slopes[j - 1]));
    }
  }
}

void Network::finish(float* gradient) const {
  const float half = 0.5F / density_;
  for (Index k = 0; k < inputs_; ++k) {
    float* slopes = gradient + start(kSlopes) + (k * knots_);
    const float* levels = gradient + size() + (k * knots_);
    float above = 0;
    for (Index j = knots_ - 1; j > knots_ / 2; --j) {
      above += half * levels[j];
      slopes[j] += above;
      slopes[j - 1] += above;
    }
    float below = 0;
    for (Index j = 0; j < knots_ / 2; ++j) {
      below += half * levels[j];
      slopes[j] -= below;
      slopes[j + 1] -= below;
    }
  }
  auto form = matrix_at(gradient, form_size(), form_size());
  for (Index k = 0; k < form.cols(); ++k) {
    for (Index j = 0; j < k; ++j) form(j, k) = form(k, j) = form(j, k) + form(k, j);
  }
}

Network::Layer Network::forward(const float* prepared, const float* inputs, float* values,
                                Scratch& scratch) const {
  const Index form = form_size();
  const Layer at{
      scratch.array<float>(kRows * (form + units_)), scratch.array<float>(kRows * units_),
      scratch.array<std::int32_t>(kRows * inputs_),  scratch.array<float>(kRows * inputs_),
      scratch.array<float>(kRows * inputs_),         scratch.array<float>(kRows * inputs_)};
  matrix_at(at.sums, kRows, form + units_).noalias() =
      matrix_at(inputs, kRows, inputs_) * matrix_at(prepared, inputs_, form + units_);
  Floats total = Floats::Zero();
  for (Index k = 0; k < form; ++k) total += 0.5F * strip(at.sums, k) * strip(inputs, k);

  const float* heights = prepared + start(kHeights);
  for (Index j = 0; j < units_; ++j) {
    auto u = strip(at.sums, form + j);
    u += prepared[start(kShifts) + j];
    const Floats square = 1 + u.square();
    strip(at.roots, j) = square.sqrt().inverse();
    total += (heights[j] * square + heights[units_ + j] * u) * strip(at.roots, j);
  }

  const auto last = static_cast<float>(knots_ - 1);
  for (Index k = 0; k < inputs_; ++k) {
    const Floats position = (strip(inputs, k) + kKnotReach) * density_;
    const float* slopes = prepared + start(kSlopes) + (k * knots_);
    const float* levels = prepared + size() + (k * knots_);
    std::int32_t* __restrict cells = at.cells + (k * kRows);
    Floats inside;
    for (Index i = 0; i < kRows; ++i) {
      // In this form a NaN also gets a cell.
      inside[i] = position[i] > 0 ? std::min(position[i], last * 0.999999F) : 0.0F;
      cells[i] = static_cast<std::int32_t>(inside[i]);
      at.offsets[(k * kRows) + i] = inside[i] - static_cast<float>(cells[i]);
    }
    Floats low;
    Floats high;
    Floats level;
    for (Index i = 0; i < kRows; ++i) {
      low[i] = slopes[cells[i]];
      high[i] = slopes[cells[i] + 1];
      level[i] = levels[cells[i]];
    }
    const auto offset = strip(at.offsets, k);
    const Floats slope = low + offset * (high - low);
    const float linear = prepared[start(kLinear) + k];
    strip(at.beyond, k) = position - inside;
    total += level +
             (0.5F * offset * (low + slope) + strip(at.beyond, k) * slope) * (1 / density_) +
             linear * strip(inputs, k);
    strip(at.slopes, k) = slope + linear;
  }
  if (values != nullptr) strip(values, 0) = total;
  return at;
}

void Network::evaluate(const float* prepared, const float* inputs, float* values, float* gradients,
                       Arena& arena) const {
  Scratch scratch(arena);
  const Layer at = forward(prepared, inputs, values, scratch);
  if (gradients == nullptr) return;
  const float* heights = prepared + start(kHeights);
  for (Index j = 0; j < units_; ++j) {
    auto root = strip(at.roots, j);
    root *= heights[j] * strip(at.sums, form_size() + j) + heights[units_ + j] * root.square();
  }
  auto out = matrix_at(gradients, kRows, inputs_);
  out = matrix_at(at.slopes, kRows, inputs_);
  out.leftCols(form_size()) += matrix_at(at.sums, kRows, form_size());
  out.noalias() += matrix_at(at.roots, kRows, units_) *
                   matrix_at(prepared, inputs_, form_size() + units_).rightCols(units_).transpose();
}

Network::Misses Network::study(const float* prepared, float level, float value_weight,
                               const Lesson& lesson, float* gradient, Arena& arena) const {
  Scratch scratch(arena);
  const Index form = form_size();
  const float* heights = prepared + start(kHeights);
  const auto moves = matrix_at(lesson.moves, kRows, inputs_);
  alignas(64) Floats value;
  const Layer at = forward(prepared, lesson.inputs, value.data(), scratch);
  auto* turns = scratch.array<float>(kRows * units_);
  auto* rises = scratch.array<float>(kRows * units_);
  matrix_at(turns, kRows, units_).noalias() =
      moves * matrix_at(prepared, inputs_, form_size() + units_).rightCols(units_);
  Floats change = Floats::Zero();
  for (Index k = 0; k < form; ++k) strip(at.slopes, k) += strip(at.sums, k);
  for (Index k = 0; k < inputs_; ++k) change += strip(at.slopes, k) * strip(lesson.moves, k);
  for (Index j = 0; j < units_; ++j) {
    const auto root = strip(at.roots, j);
    strip(rises, j) =
        root * (heights[j] * strip(at.sums, form + j) + heights[units_ + j] * root.square());
    change += strip(rises, j) * strip(turns, j);
  }
  const auto weights = strip(lesson.weights, 0);
  value += level - strip(lesson.values, 0);
  change -= strip(lesson.changes, 0);
  const Misses misses{weights.sum(), (weights * value).sum(), (weights * value.square()).sum(),
                      (weights * change.square()).sum()};
  if (gradient == nullptr) return misses;

  // From here on, these two are the slopes of the loss.
  value *= value_weight * weights;
  change *= weights;
  for (Index j = 0; j < units_; ++j) {
    auto u = strip(at.sums, form + j);
    const auto root = strip(at.roots, j);
    const Floats turn = change * strip(turns, j);
    const Floats square = root.square();
    gradient[start(kHeights) + j] += (root * (value * (1 + u.square()) + turn * u)).sum();
    gradient[start(kHeights) + units_ + j] += (root * (value * u + turn * square)).sum();
    u = value * strip(rises, j) +
        turn * root * square * (heights[j] - 3 * heights[units_ + j] * u * square);
    gradient[start(kShifts) + j] += u.sum();
    strip(rises, j) *= change;
  }
  for (Index k = 0; k < inputs_; ++k) {
    const Floats moved = change * strip(lesson.moves, k);
    const Floats scaled = value * strip(lesson.inputs, k);
    gradient[start(kLinear) + k] += (moved + scaled).sum();
    if (form > 0) strip(at.sums, k) = moved + 0.5F * scaled;
    const auto offset = strip(at.offsets, k);
    const Floats spread = value * (1 / density_);
    const Floats both = moved + spread * (offset + strip(at.beyond, k));
    const Floats high = offset * (both - 0.5F * spread * offset);
    const Floats low = both - high;
    const std::int32_t* cells = at.cells + (k * kRows);
    float* slopes = gradient + start(kSlopes) + (k * knots_);
    float* levels = gradient + size() + (k * knots_);
    for (Index i = 0; i < kRows; ++i) {
      slopes[cells[i]] += low[i];
      slopes[cells[i] + 1] += high[i];
      levels[cells[i]] += value[i];
    }
  }
  matrix_at(gradient, inputs_, form + units_).noalias() +=
      matrix_at(lesson.inputs, kRows, inputs_).transpose() *
      matrix_at(at.sums, kRows, form + units_);
  matrix_at(gradient, inputs_, form + units_).rightCols(units_).noalias() +=
      moves.transpose() * matrix_at(rises, kRows, units_);
  return misses;
}

}  // namespace bsdekit
