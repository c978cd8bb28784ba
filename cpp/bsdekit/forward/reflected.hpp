#pragma once

#include "bsdekit/forward/forward.hpp"

namespace bsdekit {

/// Another process, whose steps are mirrored back into a box of its coordinates. That is of first
/// order (Bossy, Gobet and Talay, 2004), and exact for Brownian motions without drift or
/// correlation. Bounds may be infinite.
class Reflected final : public Forward {
 public:
  Reflected(ForwardPtr free, Box box);

  [[nodiscard]] Index extra_draws() const override { return free_->extra_draws(); }
  [[nodiscard]] bool thread_safe() const override { return free_->thread_safe(); }
  [[nodiscard]] bool is_coupled() const override { return free_->is_coupled(); }

  void advance(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
               Arena& arena) const override;
  void advance_pair(Index step, ConstBlock increments, ConstBlock extra, Points from, Points to,
                    Points mirrored, Arena& arena) const override;
  void displace(Index step, Points points, ConstBlock increments, Block out,
                Arena& arena) const override {
    free_->displace(step, points, increments, out, arena);
  }
  void to_z(Index step, Points points, ConstBlock gradient, Block z, Arena& arena) const override {
    free_->to_z(step, points, gradient, z, arena);
  }
  [[nodiscard]] bool is_confined() const override { return true; }
  void confine(Points points) const override;

 private:
  ForwardPtr free_;
  Box box_;
};

}  // namespace bsdekit
