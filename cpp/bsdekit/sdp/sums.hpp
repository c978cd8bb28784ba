#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "bsdekit/regression/basis.hpp"
#include "bsdekit/support/aligned.hpp"
#include "bsdekit/support/block.hpp"

namespace bsdekit {

/// All that a regression needs to know of a range of samples.
struct Sums {
  AlignedVector totals;
  /// The range of the responses of each column.
  std::vector<double> low;
  std::vector<double> high;
  Examples examples;

  /// Symmetric to the bit: a.merge(b) equals b.merge(a). It takes the other's examples.
  void merge(Sums& other);
};

/// Merges the sums of `count` chunks pairwise, in a binary tree that does not depend on the order
/// of their arrival. The 2^k chunks from a multiple of 2^k on form a subtree, so they can be merged
/// elsewhere without changing a bit. Thread-safe.
class SumTree {
 public:
  explicit SumTree(Index count) : count_(count) {}

  /// Empty sums, in recycled memory if there is any.
  Sums blank(Index totals, Index responses);
  /// The sums of the subtree of `width` chunks from `first` on, or of those that there are.
  void add(Index first, Index width, Sums sums);
  /// The sum of all chunks, once each has been added.
  Sums take();

 private:
  Index count_;
  std::mutex mutex_;
  /// Finished nodes whose sibling is not, by (width, position).
  std::map<std::pair<Index, Index>, Sums> waiting_;
  std::vector<Sums> spare_;
};

}  // namespace bsdekit
