#include "bsdekit/check/tilt.hpp"

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"

namespace bsdekit {

Tilt::Tilt(const Forward& forward, const Mixture& mixture, Index rows, Scratch& scratch)
    : forward_(forward),
      mixture_(mixture),
      scores_(scratch.block(rows, static_cast<Index>(mixture.drifts.size()) /
                                      (forward.steps() * forward.noise_dimension()))),
      drift_(scratch.block(rows, forward.noise_dimension())) {
  flat(scores_).setZero();
  flat(drift_).setZero();
}

void Tilt::aim(Index step, Arena& arena) {
  if (!acts()) return;
  Scratch scratch(arena);
  const Block odds = scratch.block(scores_.rows, scores_.cols);
  auto total = flat(scratch.block(scores_.rows, 1));
  flat(odds) = flat(scores_).min(600.0);
  exponentials(odds.data, odds.size(), odds.data);
  total.setConstant(mixture_.odds * static_cast<double>(odds.cols));
  for (Index c = 0; c < odds.cols; ++c) total += column(odds, c);
  flat(drift_).setZero();
  for (Index k = 0; k < odds.cols * drift_.cols; ++k) {
    column(drift_, k % drift_.cols) += drifts(step)[k] * column(odds, k / drift_.cols) / total;
  }
}

void Tilt::observe(Index step, ConstBlock increments) {
  const double duration = forward_.step_size(step);
  for (Index k = 0; k < scores_.cols * drift_.cols; ++k) {
    const double own = drifts(step)[k];
    const Index noise = k % drift_.cols;
    column(scores_, k / drift_.cols) +=
        own * (column(increments, noise) + duration * (column(drift_, noise) - own / 2));
  }
}

}  // namespace bsdekit
