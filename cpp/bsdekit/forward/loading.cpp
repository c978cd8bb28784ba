#include "bsdekit/forward/loading.hpp"

#include <numeric>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Loading::Loading(const std::vector<double>& values, Index rows, Index cols)
    : values_(values.begin(), values.end()), rows_(rows), cols_(cols), diagonal_(rows == cols) {
  require(static_cast<Index>(values_.size()) == rows * cols, "the matrix has another shape");
  for (Index k = 0; diagonal_ && k < rows * cols; ++k) {
    diagonal_ = values_[k] == 0 || k % (cols + 1) == 0;
  }
  if (!diagonal_) return;
  AlignedVector entries(rows);
  for (Index k = 0; k < rows; ++k) entries[k] = values_[k * (cols + 1)];
  values_ = std::move(entries);
}

Loading Loading::diagonal(const std::vector<double>& values) {
  Loading loading;
  loading.rows_ = loading.cols_ = static_cast<Index>(values.size());
  loading.values_.assign(values.begin(), values.end());
  return loading;
}

// Inlined, its products would fuse with its sums for some callers only, and move seeded digits.
[[gnu::noinline]] double Loading::covariance(Index a, Index b) const {
  if (diagonal_) return a == b ? values_[a] * values_[a] : 0.0;
  const double* row = values_.data() + a * cols_;
  return std::inner_product(row, row + cols_, values_.data() + b * cols_, 0.0);
}

void Loading::add(ConstBlock in, Block out) const {
  if (diagonal_) {
    for (Index k = 0; k < rows_; ++k) column(out, k) += values_[k] * column(in, k);
  } else if (cols_ <= 4) {
    for (Index k = 0; k < rows_ * cols_; ++k) {
      if (values_[k] != 0) column(out, k / cols_) += values_[k] * column(in, k % cols_);
    }
  } else {
    matrix(out).noalias() += matrix(in) * matrix(ConstBlock(values_.data(), cols_, rows_));
  }
}

void Loading::apply(ConstBlock in, Block out) const {
  flat(out).setZero();
  add(in, out);
}

void Loading::apply_transposed(ConstBlock in, Block out) const {
  if (diagonal_) {
    apply(in, out);
  } else {
    matrix(out).noalias() =
        matrix(in) * matrix(ConstBlock(values_.data(), cols_, rows_)).transpose();
  }
}

}  // namespace bsdekit
