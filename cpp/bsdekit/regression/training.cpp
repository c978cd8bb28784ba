#include "bsdekit/regression/training.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

// Results change little when any of these numbers is halved or doubled.
constexpr Index kBatchParts = 4;
// With more inputs a part has two tiles, or adding up the parts would take as long as making them.
constexpr Index kOneTileInputs = 40;
// With fewer parameters, a part takes less time than handing it to another thread.
constexpr Index kSharedParameters = 500;
constexpr float kMeanRate = 0.15F;
constexpr double kSquareRate = 0.02;
// A parameter that few samples touch takes smaller steps: this share of its part's mean square is
// added to its own.
constexpr float kSquareFloor = 0.05F;
// Steps shrink like this power of the loss, so a good start is not shaken.
constexpr double kLossPower = 0.17;

using Vector = ArrayMap<float>;

/// The step of each part's parameters, with which each part changes the function about alike.
std::array<double, Network::kParts> rates_of(const Network& network) {
  const auto inputs = static_cast<double>(network.inputs());
  const auto units = static_cast<double>(network.units());
  const double each = 1 / std::sqrt(inputs);
  return {0.05 / inputs, 0.03 * each, 0.03, 0.04 / std::sqrt(units), 0.03 * each, 0.04 * each};
}

class Adam {
 public:
  Adam(const Network& network, Scratch& scratch)
      : network_(network),
        rates_(rates_of(network)),
        mean_(array_at(scratch.array<float>(network.size()), network.size())),
        square_(array_at(scratch.array<float>(network.size()), network.size())) {
    mean_.setZero();
    square_.setZero();
  }

  void step(const Vector& gradient, double pace, float* parameters) {
    mean_ += kMeanRate * (gradient - mean_);
    square_ +=
        static_cast<float>(std::max(kSquareRate, 1 / ++count_)) * (gradient.square() - square_);
    for (int part = 0; part < Network::kParts; ++part) {
      const Index first = network_.start(part);
      const Index length = network_.start(part + 1) - first;
      if (length == 0) continue;
      const auto square = square_.segment(first, length);
      const float floor = kSquareFloor * square.mean() + 1e-30F;
      array_at(parameters, network_.size()).segment(first, length) -=
          static_cast<float>(pace * rates_[part]) * mean_.segment(first, length) /
          (square + floor).sqrt();
    }
  }

 private:
  const Network& network_;
  std::array<double, Network::kParts> rates_;
  Vector mean_;
  Vector square_;
  double count_ = 0;
};

}  // namespace

Network::Misses Training::study(Index batch, float* parameters, double level,
                                float* gradient) const {
  const Index size = network_.prepared_size();
  const Index stride = round_up(size, kRowMultiple);
  const Index tiles = batch_size() / kBatchParts;
  network_.prepare(parameters);
  std::array<Network::Misses, kBatchParts> parts;
  team_.for_each(kBatchParts, network_.size() > kSharedParameters, [&](Index part, Team& own) {
    float* sum = gradient + part * stride;
    std::fill_n(sum, size, 0.0F);
    for (Index k = 0; k < tiles; ++k) {
      const auto& lesson = lessons_[((batch * kBatchParts + part) * tiles + k) % lessons_.size()];
      parts[part].add(network_.study(parameters, static_cast<float>(level), value_weight_, lesson,
                                     sum, own.arena()));
    }
  });
  for (Index part = 1; part < kBatchParts; ++part) {
    parts[0].add(parts[part]);
    array_at(gradient, size) += array_at(gradient + part * stride, size);
  }
  network_.finish(gradient);
  return parts[0];
}

Index Training::batch_size() const {
  return kBatchParts * (network_.inputs() > kOneTileInputs ? 2 : 1);
}

void Training::improve(AlignedFloats& parameters, double passes) const {
  const double batches = static_cast<double>(lessons_.size()) / static_cast<double>(batch_size());
  const auto steps = static_cast<Index>(std::ceil(passes * batches));
  Scratch scratch(team_.arena());
  auto* gradient =
      scratch.array<float>(kBatchParts * round_up(network_.prepared_size(), kRowMultiple));
  parameters.resize(network_.prepared_size());
  Adam adam(network_, scratch);
  double level = 0;
  double loss = 0;
  // The first batch only finds the level.
  for (Index step = 0; step <= steps; ++step) {
    const Network::Misses misses = study(step, parameters.data(), level, gradient);
    const double off = misses.value / misses.weight;
    const double spread = std::max(misses.value_square - off * misses.value, 0.0);
    level -= off * (step == 0 ? 1 : 0.5);
    loss += ((misses.change_square + value_weight_ * spread) / misses.weight - loss) *
            (step == 0 ? 1 : 0.1);
    if (step == 0) continue;
    const double left = 1 - static_cast<double>(step - 1) / static_cast<double>(steps);
    const double pace = std::pow(std::min(loss, 1.0), kLossPower) * std::min(2 * left, 1.0);
    adam.step(array_at(gradient, network_.size()), pace, parameters.data());
  }
  parameters.resize(network_.size());
}

double Training::level(AlignedFloats parameters) const {
  parameters.resize(network_.prepared_size());
  network_.prepare(parameters.data());
  std::vector<Network::Misses> each(lessons_.size());
  team_.for_each(static_cast<Index>(each.size()), true, [&](Index k, Team& own) {
    each[k] = network_.study(parameters.data(), 0, 0, lessons_[k], nullptr, own.arena());
  });
  Network::Misses all;
  for (const Network::Misses& misses : each) all.add(misses);
  return -all.value / all.weight;
}

}  // namespace bsdekit
