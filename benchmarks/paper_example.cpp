// Section 5 of the paper in two dimensions, with a hand-written driver and no Python.
//
//   paper_example [--steps 14] [--alpha 0.2857] [--threads 2] [--seed 0]

#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <exception>
#include <map>
#include <string>

#include "bsdekit/forward/gaussian.hpp"
#include "bsdekit/regression/local_polynomials.hpp"
#include "bsdekit/sdp/recursion.hpp"
#include "bsdekit/support/elementary.hpp"

namespace {

using namespace bsdekit;

constexpr double kHorizon = 0.2;
constexpr double kSteepest = 1227.16;  // a bound on the gradient of phi

double g(double u) { return u * u * std::exp(-std::pow(std::abs(u), 0.3)); }

double g_slope(double u) {
  const double a = std::pow(std::abs(u), 0.3);
  return u * (2 - 0.3 * a) * std::exp(-a);
}

/// The driver at time t, or with `terminal` the value phi(t, x) = g(x_1 - t) g(x_2 - t).
class Formula final : public Callback {
 public:
  Formula(double t, bool terminal) : t_(t), terminal_(terminal) {}

  void evaluate(Inputs inputs, Block out, Arena& arena) const override {
    const ConstBlock x = inputs.begin()[0];
    const Index rows = out.rows;
    const double t = t_;
    Scratch scratch(arena);
    const Block powers = scratch.block(rows, 2);
    double* __restrict decay = scratch.array<double>(rows);
    for (Index i = 0; i < 2 * rows; ++i) powers.data[i] = std::abs(x.data[i] - t);
    logarithms(powers.data, 2 * rows, powers.data);
    for (Index i = 0; i < 2 * rows; ++i) powers.data[i] *= 0.3;
    exponentials(powers.data, 2 * rows, powers.data);
    for (Index i = 0; i < rows; ++i) decay[i] = -(powers.col(0)[i] + powers.col(1)[i]);
    exponentials(decay, rows, decay);

    double* __restrict result = out.data;
    if (terminal_) {
      for (Index i = 0; i < rows; ++i) {
        const double product = (x.col(0)[i] - t) * (x.col(1)[i] - t);
        result[i] = product * product * decay[i];
      }
      return;
    }
    const ConstBlock z = inputs.begin()[2];
    for (Index i = 0; i < rows; ++i) {
      const double u = x.col(0)[i] - t;
      const double v = x.col(1)[i] - t;
      const double a = powers.col(0)[i];
      const double b = powers.col(1)[i];
      const double du = u * (2 - 0.3 * a) * v * v * decay[i];
      const double dv = v * (2 - 0.3 * b) * u * u * decay[i];
      const double laplacian =
          ((2 + a * (0.09 * a - 0.99)) * v * v + (2 + b * (0.09 * b - 0.99)) * u * u) * decay[i];
      const double size = std::sqrt(z.col(0)[i] * z.col(0)[i] + z.col(1)[i] * z.col(1)[i]);
      result[i] = (size < kSteepest ? size : kSteepest) - std::sqrt(du * du + dv * dv) + du + dv -
                  0.5 * laplacian;
    }
  }

 private:
  double t_;
  bool terminal_;
};

struct Cubes {
  double edge;
  Index cells;

  [[nodiscard]] BasisPtr basis(int degree) const {
    return std::make_shared<LocalPolynomials>(Grid({{0, edge, cells}, {0, edge, cells}}), degree);
  }
  [[nodiscard]] double face(Index k) const {
    return edge * (static_cast<double>(k) - static_cast<double>(cells) / 2);
  }
};

struct Calibration {
  Index steps;
  double alpha;

  [[nodiscard]] double power(double exponent) const {
    return std::pow(static_cast<double>(steps), exponent);
  }
  [[nodiscard]] double time(Index step) const {
    return kHorizon * static_cast<double>(step) / static_cast<double>(steps);
  }
  [[nodiscard]] Index segment() const {
    return static_cast<Index>(std::ceil(power(alpha) * (1 - 1e-12)));
  }
  [[nodiscard]] bool coarse(Index step) const {
    return alpha < 1 && (step == steps - 1 || (step > 0 && step % segment() == 0));
  }
  [[nodiscard]] Cubes cubes(Index step, double edge) const {
    const double width = 2 * (2 * std::log(static_cast<double>(steps)) + 2) * std::sqrt(time(step));
    return step == 0 ? Cubes{0, 1}
                     : Cubes{edge, static_cast<Index>(std::ceil(width / edge * (1 - 1e-12)))};
  }
  [[nodiscard]] Cubes for_q(Index step) const {
    return cubes(
        step, std::sqrt(kHorizon) * (coarse(step) ? 1.5 * power(alpha / 4 - 0.5) : power(-0.25)));
  }
  [[nodiscard]] Cubes for_z(Index step) const {
    return cubes(step, std::sqrt(kHorizon) * power(-0.5));
  }
  [[nodiscard]] StepPlan plan(Index step) const {
    const Cubes q = for_q(step);
    const Cubes z = for_z(step);
    const double each = coarse(step) ? power(3 - 2 * alpha) : 10 * static_cast<double>(steps);
    return {q.basis(1),
            static_cast<Index>(std::ceil(each * 3 * static_cast<double>(q.cells * q.cells))),
            z.basis(0), 5 * steps * steps * z.cells * z.cells};
  }
};

/// The squared error of q or of z at the cubes' centres, weighted by their probabilities.
double mean_square(const Forward& forward, const Estimate& estimate, Cubes cubes, bool of_z) {
  const double t = forward.time(estimate.step);
  const auto share = [&](Index k) {
    if (t == 0) return 1.0;
    const double scale = std::sqrt(2 * t);
    return (std::erf(cubes.face(k + 1) / scale) - std::erf(cubes.face(k) / scale)) / 2;
  };
  Arena arena;
  Scratch scratch(arena);
  const Points points = forward.make_points(scratch, round_up(cubes.cells, kRowMultiple));
  const Block fitted = scratch.block(points.states.rows, 3);
  double total = 0;
  for (Index j = 0; j < cubes.cells; ++j) {
    for (Index k = 0; k < fitted.rows; ++k) {
      points.states.col(0)[k] = cubes.face(j) + cubes.edge / 2;
      points.states.col(1)[k] = cubes.face(k) + cubes.edge / 2;
    }
    estimate.evaluate(forward, points, fitted, arena);
    for (Index k = 0; k < cubes.cells; ++k) {
      const double u = points.states.col(0)[k] - t;
      const double v = points.states.col(1)[k] - t;
      const double error = of_z ? std::hypot(fitted.col(1)[k] - g_slope(u) * g(v),
                                             fitted.col(2)[k] - g(u) * g_slope(v))
                                : fitted.col(0)[k] - g(u) * g(v);
      total += share(j) * share(k) * error * error;
    }
  }
  return total;
}

void run(const Calibration& calibration, int threads, std::uint64_t seed) {
  const Index steps = calibration.steps;
  std::vector<double> times(steps + 1);
  for (Index step = 0; step <= steps; ++step) times[step] = calibration.time(step);
  const std::vector<double> zero(2, 0.0);
  const auto forward =
      std::make_shared<Gaussian>(times, zero, zero, Loading::diagonal({1, 1}), false);

  Problem problem;
  problem.forward = forward;
  problem.start = std::make_shared<GaussianLaw>(forward, zero);
  problem.terminal = std::make_shared<Formula>(kHorizon, true);
  problem.driver = [&](Index step, const EstimatePtr& /*estimate*/) {
    return std::make_shared<Formula>(times[step], false);
  };
  Scheme scheme;
  scheme.plan = [&](Index step) { return calibration.plan(step); };
  scheme.segment = calibration.segment();
  scheme.sampling = Sampling::kRandom;
  scheme.variance_reduction = false;
  scheme.seed = seed;

  const auto start = std::chrono::steady_clock::now();
  Recursion recursion(problem, scheme);
  const std::vector<EstimatePtr> estimates = recursion.run(threads);
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

  std::array<double, 3> errors{};
  for (Index step = 0; step < steps; ++step) {
    const double y_error = mean_square(*forward, *estimates[step], calibration.for_q(step), false);
    errors[step == 0 ? 1 : 0] += y_error;
    errors[2] += mean_square(*forward, *estimates[step], calibration.for_z(step), true);
  }
  std::printf("C_y_av %.6e\nC_y_0 %.6e\nC_z_av %.6e\n", errors[0] / static_cast<double>(steps),
              errors[1], errors[2] / static_cast<double>(steps));
  std::printf("threads %d\n", Crew(threads).threads());
  std::printf("path_steps %td\nseconds %.4f\nns_per_path_step %.2f\n", recursion.path_steps(),
              elapsed.count(), 1e9 * elapsed.count() / static_cast<double>(recursion.path_steps()));
}

}  // namespace

int main(int count, char** arguments) try {
  std::map<std::string, double> options{
      {"--steps", 14}, {"--alpha", 2.0 / 7}, {"--threads", 2}, {"--seed", 0}};
  for (int k = 1; k < count; k += 2) {
    options.at(arguments[k]) = std::stod(k + 1 < count ? arguments[k + 1] : "");
  }
  if (options["--steps"] < 1 || options["--alpha"] < 0 || options["--alpha"] > 1) {
    throw std::invalid_argument("steps must be positive and alpha in [0, 1]");
  }
  run({static_cast<Index>(options["--steps"]), options["--alpha"]},
      static_cast<int>(options["--threads"]), static_cast<std::uint64_t>(options["--seed"]));
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr,
               "usage: paper_example [--steps N] [--alpha A] [--threads T] [--seed S]\n%s\n",
               error.what());
  return 2;
}
