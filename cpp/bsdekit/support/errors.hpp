#pragma once

#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace bsdekit {

/// A callback returned NaN or infinity. `arguments` is one offending row of each of its inputs.
struct NonFinite : std::runtime_error {
  NonFinite(std::string name, double when, std::vector<std::vector<double>> row)
      : std::runtime_error(name + " returned NaN or infinity at t = " + std::to_string(when)),
        callback(std::move(name)),
        time(when),
        arguments(std::move(row)) {}

  std::string callback;
  double time;
  std::vector<std::vector<double>> arguments;
};

/// The responses of a regression overflowed.
struct Diverged : std::runtime_error {
  using std::runtime_error::runtime_error;
};

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace bsdekit
