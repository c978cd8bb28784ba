// E cos(W_1) = exp(-1/2), with the C++ library alone.

#include <bsdekit/forward/gaussian.hpp>
#include <bsdekit/regression/local_polynomials.hpp>
#include <bsdekit/sdp/recursion.hpp>
#include <cmath>
#include <cstdio>

using namespace bsdekit;

struct Cosine : Callback {
  void evaluate(Inputs inputs, Block out, Arena& /*arena*/) const override {
    for (Index i = 0; i < out.rows; ++i) out.data[i] = std::cos(inputs.begin()->data[i]);
  }
};

int main() try {
  const std::vector<double> times{0, 0.25, 0.5, 0.75, 1};
  const std::vector<double> zero{0};
  const auto forward = std::make_shared<Gaussian>(times, zero, zero, Loading::diagonal({1}), false);

  Problem problem;
  problem.forward = forward;
  problem.start = std::make_shared<GaussianLaw>(forward, zero);
  problem.terminal = std::make_shared<Cosine>();

  Scheme scheme;
  scheme.plan = [&](Index step) {
    const Grid grid({{/*centre=*/0, /*edge=*/std::sqrt(times[step]), /*cells=*/8}});
    return StepPlan{std::make_shared<LocalPolynomials>(grid, 2), 1 << 14, nullptr, 0};
  };
  const EstimatePtr first = Recursion(problem, scheme).run(/*threads=*/2).front();
  const double y0 = initial_value(*forward, *first, problem.rule(0, first), zero).front();
  std::printf("Y0 = %.4f, exact %.4f\n", y0, std::exp(-0.5));
  return std::abs(y0 - std::exp(-0.5)) < 1e-3 ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
