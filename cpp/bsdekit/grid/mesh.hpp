#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "bsdekit/grid/arrays.hpp"

namespace bsdekit::grid {

/// The boundary condition at one end of an axis. An end that lies in a wall needs none.
enum class End : std::uint8_t {
  /// There is no diffusion across it, and the solution is constant beyond it. That is exact where
  /// the volatility vanishes and the drift points inwards, and otherwise truncates the domain.
  free,
  /// Likewise, but beyond it the solution is proportional to the coordinate, as a call's is.
  proportional,
  /// The solution has a slope of zero there.
  reflecting,
};

/// Places on an axis where the solution is not smooth. Each list is in order.
struct Marks {
  /// The terminal value or an event has a kink, a jump or a spike there.
  std::vector<double> breaks;
  /// Nodes where paths may sit with positive probability, so that data count by their value there.
  std::vector<double> atoms;
  /// Nodes where an American payoff may keep a kink in the solution. No stencil reaches across one.
  std::vector<double> corners;
};

/// The nodes of one coordinate, in increasing order.
struct Axis {
  std::vector<double> nodes;
  End low = End::free;
  End high = End::free;
  /// Whether the coordinate takes no other values than the nodes, as a flag or a counter does.
  bool discrete = false;
  /// Whether to give up the fourth order for differences and data that create no new extremes.
  bool monotone = false;
  // NOLINTNEXTLINE(readability-redundant-member-init): or GCC warns where it is left out.
  Marks marks{};

  [[nodiscard]] Index size() const { return static_cast<Index>(nodes.size()); }
};

/// A tensor product of axes. Nodes are numbered with the first axis running fastest.
class Mesh {
 public:
  explicit Mesh(std::vector<Axis> axes);

  [[nodiscard]] Index dimension() const { return static_cast<Index>(axes_.size()); }
  [[nodiscard]] const std::vector<Axis>& axes() const { return axes_; }
  [[nodiscard]] const Axis& axis(Index k) const { return axes_[k]; }
  /// The difference between the numbers of neighbours along an axis.
  [[nodiscard]] Index stride(Index k) const { return strides_[k]; }
  [[nodiscard]] Index size() const { return strides_[dimension()]; }
  /// The number of nodes with the padding that a block needs.
  [[nodiscard]] Index rows() const { return round_up(size(), kRowMultiple); }
  /// The index of a node along one axis.
  [[nodiscard]] Index position(Index node, Index k) const {
    return node / strides_[k] % axes_[k].size();
  }

  /// Returns zeros for `cols` quantities at the nodes, with room for stencils around them.
  [[nodiscard]] Field field(Index cols) const {
    return {rows(), cols, 2 * strides_[dimension() - 1]};
  }
  /// Returns the coordinates of the nodes. The padding repeats the last node.
  [[nodiscard]] Field states() const;

 private:
  std::vector<Axis> axes_;
  std::array<Index, kMaxDimension + 1> strides_{};
};

}  // namespace bsdekit::grid
