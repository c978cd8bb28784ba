#include <utility>

#include "bsdekit/grid/survey.hpp"

namespace bsdekit::grid {
namespace {

/// Collects the values that events and jumps give to the coordinates that nothing else moves.
///
/// It applies them to many states. A coordinate is discrete if every result occurs more than once,
/// which a continuous map of scattered states does not give.
class ValueCollector {
 public:
  ValueCollector(const Pde& pde, const Coverage& coverage, Survey& found, Team& team)
      : pde_(pde), coverage_(coverage), found_(found), team_(team), values_(pde.dimension()) {}

  /// Returns false if a candidate turns out to be continuous. The others then have to start again.
  bool collect(std::vector<bool>& candidates) {
    for (Index k = 0; k < pde_.dimension(); ++k) {
      values_[k].assign(candidates[k] ? 1 : 0, pde_.dynamics.start[k]);
    }
    candidates_ = &candidates;
    for (std::size_t j = 0; j + 1 < pde_.dates.size(); ++j) {
      if (!apply_events(pde_.dates[j]) ||
          !apply_jumps(pde_.dates[j].time, pde_.dates[j + 1].time)) {
        return false;
      }
    }
    for (Index k = 0; k < pde_.dimension(); ++k) {
      if (candidates[k]) found_.extents[k].values = values_[k];
    }
    return true;
  }

 private:
  /// Returns states from all over the wide domain that are inside the walls, or else no columns.
  Block scattered(double time, Scratch& scratch) {
    constexpr Index kFewest = 1024;
    constexpr Index kForEachValue = 48;
    Index rows = kFewest;
    for (const auto& values : values_) {
      rows = std::max(rows, kForEachValue * static_cast<Index>(values.size()));
    }
    const Block x = padded(scratch, rows, pde_.dimension());
    for (Index k = 0; k < x.cols; ++k) {
      const Extent& extent = found_.extents[k];
      const Interval& wide = extent.domains[Extent::kWide];
      const auto& values = values_[k].empty() ? extent.values : values_[k];
      const double low = extent.scale.of(wide.low);
      const double length = extent.scale.of(wide.high) - low;
      for (Index i = 0; i < x.rows; ++i) {
        const double share = scattered_share(i, k);
        x.col(k)[i] = values.empty() ? wide.clamp(extent.scale.state(low + share * length))
                                     : values[static_cast<std::size_t>(share * values.size())];
      }
    }
    const Block outside = scratch.block(x.rows, 1);
    pde_.wall(time).flag(x, outside, team_.arena());
    return stand_in(outside.data, x) ? x : Block();
  }

  /// Adds the candidates' values in `x`, and returns whether they all still look discrete.
  bool add(ConstBlock x) {
    constexpr std::size_t kMostValues = 600;
    constexpr double kRounding = 1e-12;
    for (Index k = 0; k < x.cols; ++k) {
      std::vector<double>& values = values_[k];
      if (values.empty()) continue;
      const Interval& wide = found_.extents[k].domains[Extent::kWide];
      const double rounding = kRounding * std::max(std::abs(wide.low), std::abs(wide.high));
      std::vector<double> fresh;
      for (Index i = 0; i < x.rows; ++i) {
        const double value = found_.extents[k].range.clamp(x.col(k)[i]);
        const auto known = std::lower_bound(values.begin(), values.end(), value - rounding);
        const bool is_known = known != values.end() && *known <= value + rounding;
        if (!is_known && std::isfinite(value)) fresh.push_back(value);
      }
      std::sort(fresh.begin(), fresh.end());
      for (auto first = fresh.begin(); first != fresh.end();) {
        const auto last = std::upper_bound(first, fresh.end(), *first + rounding);
        if (last - first == 1 || values.size() == kMostValues) return (*candidates_)[k] = false;
        values.push_back(*std::exchange(first, last));
      }
      std::sort(values.begin(), values.end());
    }
    return true;
  }

  bool apply_events(const Date& date) {
    const Events events = pde_.events(date);
    if (!events.moves()) return true;
    team_.stop_point();
    Scratch scratch(team_.arena());
    const Block x = scattered(date.time, scratch);
    if (x.cols > 0) events.enter(x, scratch, team_.arena());
    return add(x);
  }

  [[nodiscard]] std::size_t count() const {
    std::size_t total = 0;
    for (const auto& values : values_) total += values.size();
    return total;
  }

  /// Applies jumps until they give no new value, or as often as they can come.
  bool apply_jumps(double early, double late) {
    const double time = (early + late) / 2;
    double highest = 0;
    for (std::size_t before = 0; before != count() && !pde_.jumps.empty(); ++rounds_) {
      before = count();
      team_.stop_point();
      Scratch scratch(team_.arena());
      const Block x = scattered(time, scratch);
      if (x.cols == 0) return true;
      const Block rates = scratch.block(x.rows, 1);
      double total = 0;
      for (const TimedJump& source : pde_.jumps) {
        source.rate.at(time)->evaluate({x}, rates, team_.arena());
        zero_non_finite(rates);
        total += *std::max_element(rates.data, rates.data + rates.rows);
      }
      highest = std::min(std::max(highest, total * late), 1e4);
      if (rounds_ >= most_arrivals(highest, coverage_.deviations[Extent::kWide])) return true;
      for (const TimedJump& source : pde_.jumps) {
        Scratch own(team_.arena());
        const Block normals = own.block(x.rows, source.normals);
        const Block after = own.block(x.rows, x.cols);
        for (Index i = 0; i < normals.size(); ++i) {
          normals.data[i] = 6 * std::pow(std::sin(static_cast<double>(i) * 2.399963), 3);
        }
        source.size.at(time)->evaluate({x, normals}, after, team_.arena());
        for (Index i = 0; i < after.size(); ++i) after.data[i] += x.data[i];
        if (!add(after)) return false;
      }
      if (before == count()) return true;
    }
    return true;
  }

  const Pde& pde_;
  const Coverage& coverage_;
  Survey& found_;
  Team& team_;
  /// In order, and empty for a coordinate that is not a candidate.
  std::vector<std::vector<double>> values_;
  std::vector<bool>* candidates_ = nullptr;
  Index rounds_ = 0;
};

}  // namespace

void find_discrete_values(const Pde& pde, const Coverage& coverage, Survey& found, Team& team) {
  std::vector<bool> candidates = found.is_still;
  for (Index k = 0; k < pde.dimension(); ++k) {
    if (coverage.start[k].length() > 0) candidates[k] = false;
  }
  while (std::find(candidates.begin(), candidates.end(), true) != candidates.end()) {
    if (ValueCollector(pde, coverage, found, team).collect(candidates)) return;
  }
}

}  // namespace bsdekit::grid
