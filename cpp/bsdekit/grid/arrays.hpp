#pragma once

// Storage and loops that all parts of the grid method share.

#include <algorithm>
#include <cmath>

#include "bsdekit/support/team.hpp"

// Tells the compiler that no iteration of the next loop reads what another one writes.
#if defined(__clang__)
#define BSDEKIT_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define BSDEKIT_INDEPENDENT _Pragma("GCC ivdep")
#else
#define BSDEKIT_INDEPENDENT
#endif

namespace bsdekit::grid {

constexpr Index kMaxDimension = 4;

/// A block that owns its memory and starts as zeros. `margin` more zeros lie before and after it,
/// so that a stencil may reach beyond the first and the last node with a weight of zero.
class Field : public Block {
 public:
  Field() = default;
  Field(Index row_count, Index col_count, Index margin = 0)
      : storage_(row_count * col_count + 2 * round_up(margin, kRowMultiple)) {
    data = storage_.data() + round_up(margin, kRowMultiple);
    rows = row_count;
    cols = col_count;
  }
  Field(const Field&) = delete;
  Field& operator=(const Field&) = delete;
  Field(Field&&) = default;
  Field& operator=(Field&&) = default;
  ~Field() = default;

 private:
  AlignedVector storage_;
};

inline void fill(Block block, double value) { std::fill_n(block.data, block.size(), value); }

inline void copy(ConstBlock from, Block to) { std::copy_n(from.data, from.size(), to.data); }

inline bool all_finite(ConstBlock block) {
  Index bad = 0;
  for (Index i = 0; i < block.size(); ++i) bad += std::isfinite(block.data[i]) ? 0 : 1;
  return bad == 0;
}

inline void zero_non_finite(Block block) {
  for (Index i = 0; i < block.size(); ++i) {
    block.data[i] = std::isfinite(block.data[i]) ? block.data[i] : 0.0;
  }
}

/// Returns a block with room for `count` rows and their padding.
inline Block padded(Scratch& scratch, Index count, Index cols) {
  return scratch.block(round_up(count, kRowMultiple), cols);
}

/// Fills the rows from `count` on with copies of the row before them.
inline void pad(Block block, Index count) {
  for (Index k = 0; k < block.cols; ++k) {
    std::fill(block.col(k) + count, block.col(k) + block.rows, block.col(k)[count - 1]);
  }
}

/// Gives the rows that are flagged as `outside` the contents of one that is not, as callbacks need
/// not be defined beyond a wall. Returns false if there is no such row.
inline bool stand_in(const double* outside, Block block) {
  const Index inside = std::find(outside, outside + block.rows, 0.0) - outside;
  if (inside == block.rows) return false;
  for (Index k = 0; k < block.cols; ++k) {
    double* column = block.col(k);
    const double value = column[inside];
    for (Index i = 0; i < block.rows; ++i) column[i] = outside[i] > 0 ? value : column[i];
  }
  return true;
}

/// Calls `body(first, last)` on ranges that cover `count` items of `size` numbers each. Idle
/// threads help if there is enough work. The ranges do not depend on the number of threads.
template <class Body>
void in_ranges(Team& team, Index count, Index size, const Body& body) {
  // A range of this many numbers takes some ten microseconds, which is worth handing over.
  constexpr Index kGrain = 16384;
  if (count * size < 4 * kGrain) return body(Index{0}, count);
  const Index each = (kGrain + size - 1) / size;
  team.for_each((count + each - 1) / each, true, [&](Index range, Team& /*own*/) {
    body(range * each, std::min(count, (range + 1) * each));
  });
}

/// Calls `body(first, count, arena)` on blocks that cover `rows` rows, for a body that calls
/// callbacks with `width` numbers in each row. Compiled callbacks get blocks that stay in the
/// cache, on any thread. Callbacks in Python get large blocks on this thread.
template <class Body>
void in_blocks(Team& team, Index rows, Index width, bool compiled, const Body& body) {
  constexpr Index kCached = 4096;
  constexpr Index kLarge = 262144;
  constexpr Index kFewestShared = 16;
  const Index each = round_up(std::max<Index>((compiled ? kCached : kLarge) / width, 1), 64);
  if (rows <= each) return body(Index{0}, rows, team.arena());
  const Index blocks = (rows + each - 1) / each;
  team.for_each(blocks, compiled && blocks >= kFewestShared, [&](Index block, Team& own) {
    body(block * each, std::min(each, rows - block * each), own.arena());
  });
}

}  // namespace bsdekit::grid
