#pragma once

#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "bsdekit/support/aligned.hpp"

namespace bsdekit {

using Index = std::ptrdiff_t;

/// Every block has a multiple of this many rows, so that no kernel needs a scalar tail and a
/// sample's result does not depend on its position.
constexpr Index kRowMultiple = 64;

constexpr Index round_up(Index value, Index multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

/// A view of `rows` samples of `cols` quantities, one contiguous array per quantity.
///
/// A block either starts at an aligned address or is a part of one that does. Its alignment
/// therefore depends on shapes alone, and never on where the allocator put the buffer.
template <class Scalar>
struct BlockOf {
  Scalar* data = nullptr;
  Index rows = 0;
  Index cols = 0;

  BlockOf() = default;
  /// Views the start of an aligned buffer.
  BlockOf(Scalar* values, Index row_count, Index col_count)
      : data(require_aligned(values)), rows(row_count), cols(col_count) {}

  template <class Other, class = std::enable_if_t<std::is_same_v<const Other, Scalar>>>
  BlockOf(const BlockOf<Other>& other) : data(other.data), rows(other.rows), cols(other.cols) {}

  [[nodiscard]] Scalar* col(Index column) const { return data + column * rows; }
  [[nodiscard]] Index size() const { return rows * cols; }
  [[nodiscard]] BlockOf columns(Index first, Index count) const {
    return part(first * rows, rows, count);
  }
  /// Views the values from position `first` on, in another shape.
  [[nodiscard]] BlockOf part(Index first, Index row_count, Index col_count) const {
    BlockOf view;
    view.data = data + first;
    view.rows = row_count;
    view.cols = col_count;
    return view;
  }
};

using Block = BlockOf<double>;
using ConstBlock = BlockOf<const double>;

/// A block of states (rows x D), also in the coordinates in which regressions are done. The two
/// views are the same memory where the coordinates are the states.
struct Points {
  Block coordinates;
  Block states;
  /// For a coupled process: y and z there, if the caller knows them. Its volatility needs y alone.
  // NOLINTNEXTLINE(readability-redundant-member-init): or GCC warns where it is left out.
  ConstBlock values{};
};

}  // namespace bsdekit
