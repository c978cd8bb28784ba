#include "bsdekit/sdp/sums.hpp"

#include <algorithm>
#include <limits>

#include "bsdekit/support/errors.hpp"

namespace bsdekit {

void Sums::merge(Sums& other) {
  require(totals.size() == other.totals.size() && low.size() == other.low.size(),
          "these sums belong to different regressions");
  examples.merge(other.examples);
  for (std::size_t k = 0; k < totals.size(); ++k) totals[k] += other.totals[k];
  for (std::size_t k = 0; k < low.size(); ++k) {
    // Adding zero turns -0 into 0, which min and max would pick by position.
    low[k] = std::min(low[k], other.low[k]) + 0.0;
    high[k] = std::max(high[k], other.high[k]) + 0.0;
  }
}

Sums SumTree::blank(Index totals, Index responses) {
  Sums sums;
  if (const std::scoped_lock lock(mutex_); !spare_.empty()) {
    sums = std::move(spare_.back());
    spare_.pop_back();
  }
  sums.totals.assign(totals, 0.0);
  sums.low.assign(responses, std::numeric_limits<double>::infinity());
  sums.high.assign(responses, -std::numeric_limits<double>::infinity());
  return sums;
}

void SumTree::add(Index first, Index width, Sums sums) {
  require(width > 0 && (width & (width - 1)) == 0 && first % width == 0, "no such subtree");
  Index chunk = first / width;
  std::unique_lock lock(mutex_);
  for (; width < count_; width *= 2, chunk /= 2) {
    if ((chunk ^ 1) * width >= count_) continue;
    auto sibling = waiting_.extract({width, chunk ^ 1});
    if (sibling.empty()) break;
    lock.unlock();
    sums.merge(sibling.mapped());
    lock.lock();
    spare_.push_back(std::move(sibling.mapped()));
  }
  waiting_[{width, chunk}] = std::move(sums);
}

Sums SumTree::take() {
  require(waiting_.size() == 1 && waiting_.begin()->first.first >= count_, "a chunk is missing");
  return std::move(waiting_.extract(waiting_.begin()).mapped());
}

}  // namespace bsdekit
