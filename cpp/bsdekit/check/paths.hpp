#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "bsdekit/check/curvature.hpp"
#include "bsdekit/check/forward_pass.hpp"
#include "bsdekit/check/tilt.hpp"
#include "bsdekit/random/stretch.hpp"

namespace bsdekit {

/// A few paths of a forward pass, whose step fits into the cache.
class Paths {
 public:
  /// Runs of `branches` rows are one path.
  Paths(const ForwardPass& pass, Index rows, Index branches, Scratch& scratch, Arena& arena);

  /// Where the caller puts each step's increments, then its extra normals, and then a uniform
  /// number if there is a tilt.
  [[nodiscard]] Block noise() const { return noise_; }
  [[nodiscard]] const Guided& now() const { return now_; }
  /// One for each path that goes on, and zero for the others.
  [[nodiscard]] const double* alive() const { return carried(kAlive); }

  /// What walls, events and exercise have left of a path. It is a factor of the weight.
  [[nodiscard]] double share(Index row) const {
    return carried(kShare)[row] * carried(kAlive)[row];
  }
  void set_share(Index row, double share) const;
  /// Makes a row a copy of another path from here on. Only before an even step.
  void follow(Index row, const Paths& other, Index other_row) const;

  /// `arena` is that of the thread which takes this step.
  void step(Index k, Arena& arena);
  /// After the last step, as rows x kResults.
  [[nodiscard]] ConstBlock finish() const;

 private:
  /// What each path carries: G times the tilt's likelihood; whether it goes on; the likelihood of
  /// no drift; its value if it never stops; and its share. Then, from its last step: its weight
  /// without the wall, and what that left and paid.
  enum Carried : std::uint8_t {
    kWeight,
    kAlive,
    kLikelihood,
    kUnstopped,
    kShare,
    kFreeWeight,
    kLastChance,
    kLastPaid,
    kCarried
  };

  /// Where a step ends, and what a wall has taken on the way if there is one.
  struct End : Guided {
    Survival survival;
  };

  /// The increments from which a step's residual is taken, with both signs.
  struct Trial {
    Block dw;
    /// The logarithm of their weight, if they come from a wider law.
    Block exponents;
    /// z . dw
    const double* hedge;
    std::array<End, 2> ends;
    /// The weight of each sign, in two columns.
    Block likelihoods;
    std::optional<Curvature> curvature;
  };

  [[nodiscard]] double* result(Index which) const { return out_.col(which); }
  [[nodiscard]] double* carried(Index which) const { return carried_.col(which); }
  [[nodiscard]] Block dw() const { return noise_.columns(0, columns_.z.count); }
  [[nodiscard]] Block extra() const { return noise_.columns(dw().cols, forward_.extra_draws()); }
  [[nodiscard]] Block slopes(const Guided& at) const {
    return at.linear.columns(1, columns_.all.count);
  }
  [[nodiscard]] Block drift() const { return columns_.z.of(slopes(now_)); }

  [[nodiscard]] bool walled() const { return !pass_.crossings.empty(); }

  void pass_station(Index k);
  void offer_stop(Index k);
  End make_end(Scratch& scratch) const;
  void moves(Index k, ConstBlock dw, double sign, ConstBlock tilt, Block out) const;
  void reach(Index k, ConstBlock dw, double sign, ConstBlock tilt, const End& end) const;
  Trial make_trial(Index k, Scratch& scratch) const;
  Block likelihoods(const Trial& trial, ConstBlock drift, double dt, Scratch& scratch) const;
  Block hedges(const Trial& trial, ConstBlock drift, double dt, Scratch& scratch) const;
  double* source(const Guided& at, Scratch& scratch) const;
  Block rates(const Guided& end, double dt, Scratch& scratch) const;
  void absorb(const End& end, const double* before, double dt, Block reached) const;
  Block residuals(const Trial& trial, double dt, Scratch& scratch) const;
  void add_misfit(const Trial& trial, double dt, const double* weight) const;
  void add_terminal(const Trial& trial, double dt) const;
  void open_pair(Index k) const;
  void close_pair(Index k, const Trial& trial, const double* weight) const;
  void move_on(Index k, const End& end);

  const ForwardPass& pass_;
  const Forward& forward_;
  Columns columns_;
  Index rows_;
  Index branches_;
  Arena* arena_;
  Block out_;
  Guided now_;
  Tilt tilt_;
  Stretch stretch_;
  Block noise_;
  Block first_moves_;
  Points first_points_;
  Block carried_;
};

}  // namespace bsdekit
