#include "bsdekit/grid/frame.hpp"

#include <utility>

#include "bsdekit/grid/arrays.hpp"

namespace bsdekit::grid {
namespace {

/// A callback whose first input is moved by `velocity` times `input_time`. From its result,
/// `velocity` times `output_time` is taken.
class Shifted final : public Callback {
 public:
  Shifted(CallbackPtr inner, std::vector<double> velocity, double input_time, double output_time)
      : inner_(std::move(inner)),
        velocity_(std::move(velocity)),
        input_time_(input_time),
        output_time_(output_time) {}

  [[nodiscard]] bool thread_safe() const override { return inner_->thread_safe(); }
  [[nodiscard]] bool reads(int input) const override { return inner_->reads(input); }
  [[nodiscard]] bool is_affine() const override { return inner_->is_affine(); }
  [[nodiscard]] Roughness roughness() const override { return inner_->roughness(); }

  void evaluate(Inputs inputs, Block out, Arena& arena) const override {
    Scratch scratch(arena);
    const ConstBlock* in = inputs.begin();
    const Block x = scratch.block(in->rows, in->cols);
    copy(*in, x);
    move(x, input_time_);
    if (inputs.size() == 1) inner_->evaluate({x}, out, arena);
    if (inputs.size() == 2) inner_->evaluate({x, in[1]}, out, arena);
    if (inputs.size() == 3) inner_->evaluate({x, in[1], in[2]}, out, arena);
    if (inputs.size() == 4) inner_->evaluate({x, in[1], in[2], in[3]}, out, arena);
    if (output_time_ != 0) move(out, -output_time_);
  }

 private:
  void move(Block block, double time) const {
    for (Index k = 0; k < block.cols; ++k) {
      const double distance = velocity_[k] * time;
      for (Index i = 0; i < block.rows; ++i) block.col(k)[i] += distance;
    }
  }

  CallbackPtr inner_;
  std::vector<double> velocity_;
  double input_time_;
  double output_time_;
};

}  // namespace

Pde in_moving_frame(Pde pde, const std::vector<double>& velocity) {
  if (std::all_of(velocity.begin(), velocity.end(), [](double speed) { return speed == 0; })) {
    return pde;
  }
  // The result loses the velocity times `constant` + `slope` t.
  const auto shift = [&](Timed& function, double constant = 0, double slope = 0) {
    if (!function) return;
    const auto at = [inner = function, velocity, constant, slope](double time) {
      return std::make_shared<Shifted>(inner.at(time), velocity, time, constant + slope * time);
    };
    function = Timed(at, function.thread_safe());
  };
  pde.terminal = std::make_shared<Shifted>(pde.terminal, velocity, pde.horizon(), 0);
  shift(pde.dynamics.drift, 1);
  for (Timed* function : {&pde.dynamics.volatility, &pde.driver, &pde.jump_driver, &pde.payoff,
                          &pde.distance, &pde.wall_value}) {
    shift(*function);
  }
  for (TimedJump& jump : pde.jumps) {
    shift(jump.rate);
    shift(jump.size);
  }
  for (Date& date : pde.dates) {
    for (TimedChange& change : date.changes) {
      shift(change.value);
      shift(change.state, 0, 1);
    }
  }
  return pde;
}

}  // namespace bsdekit::grid
