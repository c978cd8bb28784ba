#pragma once

#include <cstdint>
#include <initializer_list>
#include <memory>

#include "bsdekit/support/arena.hpp"

namespace bsdekit {

using Inputs = std::initializer_list<ConstBlock>;

enum class Roughness : std::uint8_t { smooth, kinks, jumps };

/// A user's function at one fixed time, acting row by row on blocks.
class Callback {
 public:
  virtual ~Callback() = default;

  /// Fills `out`, which has as many rows as the inputs and overlaps none of them.
  virtual void evaluate(Inputs inputs, Block out, Arena& arena) const = 0;

  /// If false, it is called on the calling thread only, with large blocks.
  [[nodiscard]] virtual bool thread_safe() const { return true; }
  /// False only if the result is known not to depend on this input, counted from zero.
  [[nodiscard]] virtual bool reads(int /*input*/) const { return true; }
  /// True only if the result is known to be affine in the second and third inputs, such as y and z.
  [[nodiscard]] virtual bool is_affine() const { return false; }
  /// The worst that the result may be, as a function of the inputs.
  [[nodiscard]] virtual Roughness roughness() const { return Roughness::jumps; }
};

using CallbackPtr = std::shared_ptr<const Callback>;

/// Throws NonFinite, with the offending row of `inputs`, if `out` holds NaN or infinity.
void require_finite(const char* name, double time, Inputs inputs, ConstBlock out);

inline void evaluate_finite(const Callback& callback, const char* name, double time, Inputs inputs,
                            Block out, Arena& arena) {
  callback.evaluate(inputs, out, arena);
  require_finite(name, time, inputs, out);
}

inline bool thread_safe(const CallbackPtr& callback) {
  return !callback || callback->thread_safe();
}

}  // namespace bsdekit
