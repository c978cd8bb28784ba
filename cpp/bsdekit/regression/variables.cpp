#include "bsdekit/regression/variables.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

Variables::Variables(CallbackPtr features, Index feature_count, std::vector<double> centre,
                     std::vector<double> scale, double time)
    : features_(std::move(features)),
      feature_count_(feature_count),
      centre_(std::move(centre)),
      scale_(std::move(scale)),
      time_(time),
      used_(scale_.size()) {
  require(centre_.size() == scale_.size() && feature_count >= 0 && feature_count < count() &&
              (feature_count == 0 || features_),
          "the features do not match the variables");
  std::iota(used_.begin(), used_.end(), 0);
}

void Variables::use_only(std::vector<Index> used) {
  for (const Index v : used) require(v >= 0 && v < count(), "the terms do not match the variables");
  used_ = std::move(used);
}

Variables::At Variables::at(Points points, Scratch& scratch, Arena& arena) const {
  const Block x = points.coordinates;
  const Index k = feature_count_;
  require(count() == k + x.cols, "wrong dimension");
  const Block raw = scratch.block(x.rows, k * (1 + x.cols));
  if (k > 0) {
    features_->evaluate({x, points.states}, raw, arena);
    // A gradient may be undefined at a kink, such as a norm's at the origin. A value may not.
    if (!std::isfinite(flat(raw).sum())) {
      require_finite("features", time_, {points.states}, raw.columns(0, k));
      flat(raw) = flat(raw).isFinite().select(flat(raw), 0.0);
    }
  }
  const Block values = scratch.block(x.rows, count());
  for (const Index v : used_) {
    column(values, v) =
        ((v < k ? column(raw, v) : column(x, v - k)) - centre_[v]) * (1 / scale_[v]);
  }
  return {values, raw.columns(k, k * x.cols)};
}

Block Variables::moves(const At& at, ConstBlock displacements, Scratch& scratch) const {
  const Index dimension = displacements.cols;
  const Block out = scratch.block(at.values.rows, at.values.cols);
  for (const Index v : used_) {
    if (v < feature_count_) {
      column(out, v).setZero();
      for (Index k = 0; k < dimension; ++k) {
        column(out, v) += column(at.gradients, v * dimension + k) * column(displacements, k);
      }
    } else {
      column(out, v) = column(displacements, v - feature_count_);
    }
    column(out, v) *= 1 / scale_[v];
  }
  return out;
}

void Variables::chain(const At& at, ConstBlock slopes, Block gradient) const {
  flat(gradient).setZero();
  for (const Index v : used_) {
    if (v >= feature_count_) column(gradient, v - feature_count_) += column(slopes, v);
    for (Index k = 0; v < feature_count_ && k < gradient.cols; ++k) {
      column(gradient, k) += column(slopes, v) * column(at.gradients, v * gradient.cols + k);
    }
  }
}

}  // namespace bsdekit
