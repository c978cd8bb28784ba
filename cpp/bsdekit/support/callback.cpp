#include "bsdekit/support/callback.hpp"

#include <algorithm>
#include <cmath>

#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {

void require_finite(const char* name, double time, Inputs inputs, ConstBlock out) {
  if (std::isfinite(flat(out).sum())) return;

  const double* begin = out.data;
  const double* end = begin + out.size();
  const double* bad = std::find_if(begin, end, [](double value) { return !std::isfinite(value); });
  if (bad == end) return;
  const Index row = (bad - begin) % out.rows;
  std::vector<std::vector<double>> arguments;
  for (const ConstBlock& input : inputs) {
    auto& values = arguments.emplace_back();
    for (Index k = 0; k < input.cols; ++k) values.push_back(input.col(k)[row]);
  }
  throw NonFinite(name, time, std::move(arguments));
}

}  // namespace bsdekit
