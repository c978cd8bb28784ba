#include "bsdekit/grid/scan.hpp"

#include <utility>

#include "bsdekit/support/elementary.hpp"

namespace bsdekit::grid {
namespace {

// Differences below this share of the values around them may be rounding.
constexpr double kNoise = 1e-10;
// So many features of each kind are kept, as a table may have hundreds.
constexpr std::size_t kMostFeatures = 24;

double fourth_difference(const double* at) {
  return std::abs((at[-2] + at[2]) - 4 * (at[-1] + at[1]) + 6 * at[0]);
}

/// Returns the items with the largest keys, in decreasing order of those.
template <class Item>
std::vector<Item> strongest(std::vector<std::pair<double, Item>> items) {
  std::vector<Item> kept;
  while (!items.empty() && kept.size() < kMostFeatures) {
    const auto largest = std::max_element(
        items.begin(), items.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
    kept.push_back(largest->second);
    items.erase(largest);
  }
  return kept;
}

}  // namespace

Scan::Scan(const Extent& extent, std::vector<double> point, Index k, Index samples,
           double least_share, Arena& arena)
    : extent_(extent),
      point_(std::move(point)),
      axis_(k),
      least_share_(least_share),
      arena_(arena),
      points_(line(samples)),
      spacing_(extent.length(Extent::kWide) / static_cast<double>(samples)) {
  const double first = extent.stretched(extent.domains[Extent::kWide].low) + spacing_ / 2;
  const auto [middle, width] = extent.focus();
  double* x = points_.col(k);
  for (int i = 0; i < samples; ++i) x[i] = first + spacing_ * i;
  exponentials(x, samples, x);
  for (Index i = 0; i < samples; ++i) x[i] = middle + width * (x[i] - 1 / x[i]) / 2;
  if (!extent.scale.logarithmic) return;
  exponentials(x, samples, x);
  for (Index i = 0; i < samples; ++i) x[i] -= extent.scale.shift;
}

Field Scan::line(Index rows) const {
  Field points(rows, static_cast<Index>(point_.size()));
  for (Index k = 0; k < points.cols; ++k) fill(points.columns(k, 1), point_[k]);
  return points;
}

double Scan::importance(Index sample) const {
  const auto [middle, width] = extent_.focus();
  const double distance = (extent_.scale.of(points_.col(axis_)[sample]) - middle) / width;
  return std::exp(-2 * distance * distance);
}

Features Scan::features(const Profile& profile) const {
  Scratch scratch(arena_);
  const Block values = scratch.block(points_.rows, 1);
  profile(points_, values);
  if (!all_finite(values)) return {};
  return {find_breaks(profile, values.data), find_spikes(values.data)};
}

std::vector<Break> Scan::find_breaks(const Profile& profile, const double* values) const {
  // A break stands out by this factor from the fourth differences a few samples to one side.
  constexpr double kContrast = 100;
  constexpr Index kApart = 5;
  const Index count = points_.rows;
  Scratch scratch(arena_);
  auto* bends = scratch.array<double>(count);
  for (Index i = 2; i < count - 2; ++i) {
    const double bend = fourth_difference(values + i);
    bends[i] = bend > kNoise * std::abs(values[i]) ? bend : 0.0;
  }
  std::vector<std::pair<double, Index>> candidates;
  for (Index i = kApart + 3; i < count - kApart - 3; ++i) {
    if (bends[i] == 0 || std::max_element(bends + i - 3, bends + i + 4) != bends + i) continue;
    const double before = fourth_difference(values + i - kApart) + bends[i - kApart - 1];
    const double after = fourth_difference(values + i + kApart) + bends[i + kApart + 1];
    if (bends[i] > kContrast * std::min(before, after)) {
      candidates.emplace_back(bends[i] * (importance(i) + kNoise), i);
    }
  }
  std::vector<Break> breaks;
  const double* x = points_.col(axis_);
  for (const Index i : strongest(std::move(candidates))) {
    breaks.push_back(zoom(profile, {x[i - 2], x[i + 2]}, bends[i]));
    breaks.back().is_concave = values[i - 2] + values[i + 2] < 2 * values[i];
  }
  return breaks;
}

Break Scan::zoom(const Profile& profile, Interval window, double strength) const {
  constexpr Index kCount = kRowMultiple;
  constexpr int kMostZooms = 11;
  const Field points = line(kCount);
  const Field values(kCount, 1);
  double* x = points.col(axis_);
  Break found{window, 0};
  for (int level = 0; level < kMostZooms; ++level) {
    for (Index i = 0; i < kCount; ++i) {
      x[i] = window.low + window.length() * static_cast<double>(i) / (kCount - 1);
    }
    profile(points, values);
    Index sharpest = 2;
    Index steepest = 0;
    const auto rise = [&](Index i) { return values.data[i + 1] - values.data[i]; };
    for (Index i = 0; i < kCount - 1; ++i) {
      if (std::abs(rise(i)) > std::abs(rise(steepest))) steepest = i;
      if (i < 2 || i >= kCount - 2) continue;
      const double bend = fourth_difference(values.data + i);
      if (bend > fourth_difference(values.data + sharpest)) sharpest = i;
    }
    // The fourth difference at a jump is three times its size, and at a kink it shrinks.
    const bool jumps = std::abs(rise(steepest)) > strength / 8;
    const double bend = fourth_difference(values.data + sharpest);
    if (!jumps && bend < 1e-4 * kNoise * std::abs(values.data[sharpest])) break;
    found = jumps ? Break{{x[steepest], x[steepest + 1]}, rise(steepest)}
                  : Break{{x[sharpest], x[sharpest]}, 0};
    const Index centre = jumps ? std::clamp<Index>(steepest, 2, kCount - 3) : sharpest;
    window = {x[centre - 2], x[centre + 2]};
    if (window.length() < 1e-13 * std::abs(window.low)) break;
  }
  return found;
}

std::vector<double> Scan::hidden_roots(const Profile& profile) const {
  constexpr Index kCount = kRowMultiple;
  constexpr int kZooms = 9;
  const Field samples(points_.rows, 1);
  const Field points = line(kCount);
  const Field values(kCount, 1);
  profile(points_, samples);
  std::vector<double> roots;
  const double* v = samples.data;
  for (Index i = 1; i + 1 < samples.rows && roots.size() < kMostFeatures; ++i) {
    const bool dips = v[i] > 0 && v[i] <= v[i - 1] && v[i] < v[i + 1];
    if (!dips || 3 * v[i] > v[i - 1] + v[i + 1]) continue;
    const Index onward = points_.col(axis_)[i] > point_[axis_] ? 1 : -1;
    Interval window{points_.col(axis_)[i - onward], points_.col(axis_)[i + onward]};
    double* x = points.col(axis_);
    Index best = 0;
    for (int level = 0; level < kZooms; ++level) {
      for (Index j = 0; j < kCount; ++j) {
        x[j] = window.low + window.length() * static_cast<double>(j) / (kCount - 1);
      }
      profile(points, values);
      for (Index j = 0; j < kCount; ++j) values.data[j] = std::max(values.data[j], 0.0);
      best = std::min_element(values.data, values.data + kCount) - values.data;
      window = {x[std::max<Index>(best - 1, 0)], x[std::min(best + 1, kCount - 1)]};
    }
    if (values.data[best] == 0) roots.push_back(x[best]);
  }
  return roots;
}

std::vector<Spike> Scan::find_spikes(const double* values) const {
  // Wider features show on the coarsest grids.
  constexpr Index kCoarsest = 48;
  const Index count = points_.rows;
  double typical = 0;
  for (Index i = 0; i < count; i += count / kRowMultiple) {
    typical += importance(i) * std::abs(values[i]) * static_cast<double>(count) / kRowMultiple;
  }
  std::vector<std::pair<double, Spike>> spikes;
  for (Index reach = 1; reach < count / kCoarsest; reach *= 2) {
    const Index stride = std::max<Index>(reach / 2, 1);
    for (Index i = 4 * reach; i < count - 4 * reach; i += stride) {
      const double left = values[i] - values[i - reach];
      const double right = values[i] - values[i + reach];
      if (left * right <= 0) continue;
      // Further out, a smooth extremum or a cusp goes on falling, and a spike does not.
      const double height = std::min(std::abs(left), std::abs(right));
      const double further = values[i] - (values[i - 4 * reach] + values[i + 4 * reach]) / 2;
      if (std::abs(further) > 1.3 * height || height < kNoise * std::abs(values[i])) continue;
      const double mass = importance(i) * height * static_cast<double>(reach);
      if (mass <= least_share_ * typical) continue;
      const Spike spike{points_.col(axis_)[i], spacing_ * static_cast<double>(reach)};
      const auto is_same = [&](const auto& other) {
        const double gap =
            extent_.stretched(other.second.position) - extent_.stretched(spike.position);
        return std::abs(gap) < 2 * spike.width;
      };
      if (spikes.size() < kMostFeatures && std::none_of(spikes.begin(), spikes.end(), is_same)) {
        spikes.emplace_back(mass, spike);
      }
    }
  }
  return strongest(std::move(spikes));
}

}  // namespace bsdekit::grid
