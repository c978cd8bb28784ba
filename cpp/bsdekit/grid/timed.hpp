#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "bsdekit/expression/program.hpp"

namespace bsdekit::grid {

/// A user's function at every time. The default one is absent, and gives a null callback.
class Timed {
 public:
  using Maker = std::function<CallbackPtr(double)>;

  Timed() = default;
  /// A function that does not depend on the time.
  explicit Timed(CallbackPtr fixed) : fixed_(std::move(fixed)) {}
  /// A program that takes the time as the argument with this index.
  Timed(std::shared_ptr<const Program> program, int time_argument)
      : maker_([program = std::move(program), time_argument](double time) {
          return std::make_shared<Program>(program->with_parameters(time_argument, {time}));
        }) {}
  /// A function that is made anew for each time: by any thread, or by the calling one only.
  Timed(Maker maker, bool thread_safe) : maker_(std::move(maker)), thread_safe_(thread_safe) {}

  explicit operator bool() const { return fixed_ || maker_; }
  [[nodiscard]] bool varies() const { return maker_ != nullptr; }
  [[nodiscard]] bool thread_safe() const { return thread_safe_ && bsdekit::thread_safe(fixed_); }
  [[nodiscard]] CallbackPtr at(double time) const { return maker_ ? maker_(time) : fixed_; }

 private:
  CallbackPtr fixed_;
  Maker maker_;
  bool thread_safe_ = true;
};

}  // namespace bsdekit::grid
