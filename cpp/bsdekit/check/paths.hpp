#pragma once

#include <cstdint>
#include <optional>

#include "bsdekit/check/jumping.hpp"
#include "bsdekit/check/trial.hpp"

namespace bsdekit {

/// A few paths of a forward pass, whose step fits into the cache.
class Paths {
 public:
  /// Runs of `branches` rows are one path.
  Paths(const ForwardPass& pass, Index rows, Index branches, Scratch& scratch, Arena& arena);

  /// Where the caller puts each step's increments, then its extra normals, then two sets of draws
  /// if there are jumps, and then a uniform number if there is a tilt.
  [[nodiscard]] Block noise() const { return noise_; }
  [[nodiscard]] const Guided& now() const { return now_; }
  /// One for each path that goes on, and zero for the others.
  [[nodiscard]] const double* alive() const { return carried_.col(kAlive); }

  /// What walls, events, jumps and exercise have left of a path. It is a factor of the weight.
  [[nodiscard]] double share(Index row) const { return carried_.col(kShare)[row] * alive()[row]; }
  void set_share(Index row, double share) const;
  /// Makes a row a copy of another path from here on. Only before an even step.
  void follow(Index row, const Paths& other, Index other_row) const;

  /// `arena` is that of the thread which takes this step.
  void step(Index k, Arena& arena);
  /// After the last step.
  [[nodiscard]] ConstBlock finish() const;

 private:
  /// What each path carries: whether it goes on; its share; and the likelihood of no drift.
  enum Carried : std::uint8_t { kAlive, kShare, kLikelihood, kCarried };

  /// What is needed to take a step and the next as one. The weights are those without the wall.
  struct Pair {
    Block moves;
    Points start;
    Block values;
    Block weights;
    Block chance;
    Block paid;
  };

  [[nodiscard]] Block result(ForwardPass::Result which) const {
    return out_.columns(which * size_, size_);
  }
  [[nodiscard]] bool walled() const { return !pass_.crossings.empty(); }
  /// The upper bound is each component's own, and leaves out what the others do to it.
  [[nodiscard]] bool mixes() const { return size_ > 1 && branches_ == 1; }

  void pass_station(Index k);
  void offer_stop(Index k);
  void scale(ConstBlock factors) const;
  void chain(Block slopes) const;
  void collect(Block residual) const;
  std::optional<JumpDriver> add_jump_driver(Index k, int side, Scratch& scratch) const;
  void follow_jump_driver(const JumpDriver& found, ConstBlock jumped) const;
  void open_pair(const Trial& trial) const;
  void close_pair(Index k, const Trial& trial) const;
  void move_on(Index k, Trial& trial, Block jumped);

  const ForwardPass& pass_;
  const Forward& forward_;
  Columns columns_;
  Index size_;
  Index rows_;
  Index branches_;
  Arena* arena_;
  Block out_;
  Guided now_;
  Tilt tilt_;
  Block noise_;
  Pair pair_;
  Block carried_;
  /// G times the tilt's likelihood, as a matrix. It is zero once a path has stopped.
  Block weights_;
  /// For each component: its own weight and its value, if it never stops.
  Block unstopped_weights_;
  Block unstopped_;
};

}  // namespace bsdekit
