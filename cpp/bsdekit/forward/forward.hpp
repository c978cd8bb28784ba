#pragma once

#include <memory>
#include <vector>

#include "bsdekit/random/stream.hpp"
#include "bsdekit/random/stretch.hpp"
#include "bsdekit/support/team.hpp"

namespace bsdekit {

/// The forward process on a time grid: D coordinates, driven by d independent Brownian motions.
class Forward {
 public:
  virtual ~Forward() = default;

  [[nodiscard]] Index steps() const { return static_cast<Index>(times_.size()) - 1; }
  [[nodiscard]] double time(Index step) const { return times_[step]; }
  [[nodiscard]] double step_size(Index step) const { return times_[step + 1] - times_[step]; }
  [[nodiscard]] Index dimension() const { return dimension_; }
  [[nodiscard]] Index noise_dimension() const { return noise_dimension_; }

  /// Room for `rows` points.
  Points make_points(Scratch& scratch, Index rows) const;
  Points copy_points(Scratch& scratch, Points points) const;
  /// Brings the states in line with the coordinates, or the other way round.
  void update_states(Points points) const;
  void update_coordinates(Points points) const;

  /// How many standard normals a step needs besides the Brownian increments.
  [[nodiscard]] virtual Index extra_draws() const { return 0; }
  [[nodiscard]] virtual bool thread_safe() const { return true; }
  /// Whether its coefficients depend on the `values` of points.
  [[nodiscard]] virtual bool is_coupled() const { return false; }
  /// Whether a step adds the same to the coordinates wherever it starts.
  [[nodiscard]] virtual bool translates() const { return false; }

  /// Moves points from `step` to the next time. `to` may be `from`.
  virtual void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
                       Arena& arena) const = 0;
  /// Likewise, and to `mirrored` with the opposite increments. Neither may be `from`.
  virtual void advance_pair(Index step, ConstBlock increments, ConstBlock extra, Points from,
                            Points to, Points mirrored, Arena& arena) const;
  /// out (rows x D) = sigma increments, with sigma the volatility of the coordinates.
  virtual void displace(Index step, Points points, ConstBlock increments, Block out,
                        Arena& arena) const = 0;
  /// z (rows x d) = sigma^T gradient, for a gradient in the coordinates.
  virtual void to_z(Index step, Points points, ConstBlock gradient, Block z,
                    Arena& arena) const = 0;
  /// Whether `confine` does anything.
  [[nodiscard]] virtual bool is_confined() const { return false; }
  /// Brings points that were not made by a step back to where the process can be.
  virtual void confine(Points /*points*/) const {}

 protected:
  /// If `logarithmic`, the coordinates are the logarithms of the states.
  Forward(std::vector<double> times, Index dimension, Index noise_dimension, bool logarithmic);

 private:
  std::vector<double> times_;
  Index dimension_;
  Index noise_dimension_;
  bool logarithmic_;
};

/// A box in the coordinates. Empty vectors mean no box.
struct Box {
  std::vector<double> low;
  std::vector<double> high;

  /// Throws unless it holds the points that `what` has made. Rounding is mended in place.
  void require_within(const char* what, double time, Block x) const;
};

/// The mean of a law and a box that holds nearly all of it, in the coordinates.
struct Extent {
  std::vector<double> centre;
  Box box;
};

/// The samples from `first` on of a stream, and its dimensions from `dimension` on.
struct Draws {
  const Stream& stream;
  Index dimension = 0;
  Index first = 0;
  /// If set, a law may stretch its normals with it, into `exponents`.
  const Stretch* stretch = nullptr;
  // NOLINTNEXTLINE(readability-redundant-member-init): or GCC warns where it is left out.
  Block exponents{};
  /// If positive, the number of all samples. A law may then deal out its points in order.
  Index total = 0;
};

/// Where the samples of each step start, at a cost that does not grow with the step.
class StartLaw {
 public:
  virtual ~StartLaw() = default;

  /// Does what takes time, once. It must come before `extent` and `draw`.
  virtual void prepare(Team& /*team*/) {}

  /// How many dimensions of a stream `draw` uses.
  [[nodiscard]] virtual Index draws() const = 0;
  /// Whether it picks among stored points.
  [[nodiscard]] virtual bool is_discrete() const { return false; }
  /// How many times, on average, each point occurs among `samples` draws (at least 1).
  [[nodiscard]] virtual double repeats(Index /*samples*/) const { return 1.0; }
  [[nodiscard]] virtual Extent extent(Index step) const = 0;

  virtual void draw(Index step, const Draws& source, Block coordinates, Arena& arena) const = 0;
};

using ForwardPtr = std::shared_ptr<const Forward>;
using StartLawPtr = std::shared_ptr<StartLaw>;

}  // namespace bsdekit
