#pragma once

#include <functional>
#include <vector>

#include "bsdekit/grid/extent.hpp"

namespace bsdekit::grid {

/// Gives one number for each row of a block of states.
using Profile = std::function<void(ConstBlock x, Block out)>;

/// A kink or a jump of a profile.
struct Break {
  /// Two states on either side of it, as close together as rounding allows.
  Interval bracket;
  /// The change between them, which is zero at a kink.
  double jump;
  /// Whether the slope falls there.
  bool is_concave = false;
};

/// A narrow peak or dip of a profile, with its half-width in the stretched coordinate.
struct Spike {
  double position;
  double width;
};

struct Features {
  /// The most important come first.
  std::vector<Break> breaks;
  std::vector<Spike> spikes;
};

/// Samples functions far more finely than a grid does, along a line parallel to one axis.
class Scan {
 public:
  /// The line goes through `point`, across the wide domain of the axis k. A spike counts if it has
  /// at least `least_share` of the mean size of its profile.
  Scan(const Extent& extent, std::vector<double> point, Index k, Index samples, double least_share,
       Arena& arena);

  /// Returns nothing for a profile that is not finite everywhere.
  [[nodiscard]] Features features(const Profile& profile) const;
  /// Returns places where a profile that is positive at the samples dips to zero between two of
  /// them. Each is the first such place as seen from the line's point.
  [[nodiscard]] std::vector<double> hidden_roots(const Profile& profile) const;

 private:
  [[nodiscard]] Field line(Index rows) const;
  [[nodiscard]] double importance(Index sample) const;
  [[nodiscard]] std::vector<Break> find_breaks(const Profile& profile, const double* values) const;
  [[nodiscard]] Break zoom(const Profile& profile, Interval window, double strength) const;
  [[nodiscard]] std::vector<Spike> find_spikes(const double* values) const;

  const Extent& extent_;
  std::vector<double> point_;
  Index axis_;
  double least_share_;
  Arena& arena_;
  Field points_;
  /// In the stretched coordinate.
  double spacing_;
};

}  // namespace bsdekit::grid
