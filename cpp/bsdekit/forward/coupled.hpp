#pragma once

#include <memory>
#include <vector>

#include "bsdekit/forward/state_dependent.hpp"
#include "bsdekit/support/callback.hpp"

namespace bsdekit {

/// Gives a coupled process its y and z.
class Feedback {
 public:
  virtual ~Feedback() = default;

  [[nodiscard]] virtual bool thread_safe() const = 0;
  /// For the step that starts at the points: y of each component, then z of each.
  virtual void evaluate(Index step, Points points, Block out, Arena& arena) const = 0;
};

/// dX = drift(t, X, Y, Z) dt + volatility(t, X, Y) mixing dW, stepped by Euler's scheme. Points
/// that bring no values get them from the feedback.
class Coupled final : public StateDependent {
 public:
  /// The other arguments are those of a `Diffusion`.
  Coupled(std::vector<double> times, Index dimension, std::vector<CallbackPtr> drift,
          std::vector<CallbackPtr> volatility, bool diagonal, Loading mixing, Index components,
          std::shared_ptr<const Feedback> feedback);

  [[nodiscard]] bool thread_safe() const override;
  [[nodiscard]] bool is_coupled() const override { return true; }

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;
  void advance_pair(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
                    Points mirrored, Arena& arena) const override;

 private:
  void fill_volatility(Index step, Points points, Block out, Arena& arena) const override;
  Points with_values(Index step, Points points, Scratch& scratch, Arena& arena) const;
  /// Where the drift alone leads, and what the noise adds.
  void parts(Index step, ConstBlock increments, Points from, Block centre, Block shock,
             Arena& arena) const;

  std::vector<CallbackPtr> drift_;
  std::vector<CallbackPtr> volatility_;
  Index components_;
  std::shared_ptr<const Feedback> feedback_;
};

}  // namespace bsdekit
