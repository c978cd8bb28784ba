#include "bsdekit/check/tilt.hpp"

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"

namespace bsdekit {

Tilt::Tilt(const Forward& forward, const Mixture& mixture, Index rows, Scratch& scratch)
    : forward_(forward),
      mixture_(mixture),
      scores_(scratch.block(rows, static_cast<Index>(mixture.drifts.size()) /
                                      (forward.steps() * forward.noise_dimension()))),
      ratios_(scratch.block(rows, scores_.cols)),
      total_(scratch.block(rows, 1)),
      drawn_(scratch.block(rows, forward.noise_dimension())),
      mean_(scratch.block(rows, forward.noise_dimension())) {
  for (const Block& block : {scores_, drawn_, mean_}) flat(block).setZero();
  if (acts()) weigh();
}

void Tilt::weigh() {
  flat(ratios_) = flat(scores_).min(600.0);
  exponentials(ratios_.data, ratios_.size(), ratios_.data);
  flat(total_).setConstant(mixture_.odds * static_cast<double>(ratios_.cols));
  for (Index c = 0; c < ratios_.cols; ++c) flat(total_) += column(ratios_, c);
}

void Tilt::aim(Index step, const double* chances, Arena& arena) {
  if (!acts()) return;
  Scratch scratch(arena);
  auto share = flat(scratch.block(total_.rows, 1));
  auto left = flat(scratch.block(total_.rows, 1));
  left = flat(ConstBlock(chances, total_.rows, 1));
  flat(drawn_).setZero();
  flat(mean_).setZero();
  for (Index c = 0; c < ratios_.cols; ++c) {
    share = column(ratios_, c) / flat(total_);
    for (Index k = 0; k < mean_.cols; ++k) {
      const double own = drifts(step)[c * mean_.cols + k];
      column(mean_, k) += own * share;
      // The last drift that a chance reaches is the one whose share it falls in.
      column(drawn_, k) = (left >= 0).select(own, column(drawn_, k));
    }
    left -= share;
  }
  for (Index k = 0; k < mean_.cols; ++k)
    column(drawn_, k) = (left >= 0).select(0, column(drawn_, k));
}

void Tilt::observe(Index step, ConstBlock increments, Block weights) {
  if (!acts()) return;
  const double duration = forward_.step_size(step);
  for (Index k = 0; k < scores_.cols * mean_.cols; ++k) {
    const double own = drifts(step)[k];
    const Index noise = k % mean_.cols;
    column(scores_, k / mean_.cols) +=
        own * (column(increments, noise) + duration * (column(drawn_, noise) - own / 2));
  }
  flat(weights) *= flat(total_);
  weigh();
  flat(weights) /= flat(total_);
}

}  // namespace bsdekit
