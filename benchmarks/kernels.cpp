// The time of each kernel of the core, on one thread and on blocks of 256 samples.

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <exception>
#include <string>

#include "bsdekit/expression/program.hpp"
#include "bsdekit/random/stream.hpp"
#include "bsdekit/regression/additive.hpp"
#include "bsdekit/regression/local_polynomials.hpp"
#include "bsdekit/support/crew.hpp"

namespace {

using namespace bsdekit;

constexpr Index kRows = 256;

/// Prints the best of five timings of `body`, per item.
template <class Body>
void report(const std::string& name, const char* item, Index items, Body body) {
  using Clock = std::chrono::steady_clock;
  double best = 1e9;
  for (int round = 0; round < 5; ++round) {
    const Clock::time_point start = Clock::now();
    std::chrono::duration<double> elapsed{};
    Index calls = 0;
    for (; elapsed.count() < 0.02; elapsed = Clock::now() - start) {
      for (int k = 0; k < 16; ++k, ++calls) body();
    }
    best = std::min(best, elapsed.count() / static_cast<double>(calls * items));
  }
  std::printf("%-44s %9.2f ns per %s\n", name.c_str(), 1e9 * best, item);
}

void random_numbers(Arena& arena) {
  Scratch scratch(arena);
  const Block out = scratch.block(kRows, 4);
  for (const Sampling sampling : {Sampling::kRandom, Sampling::kSobol}) {
    const Stream stream(sampling, 1, 0, 0, 4);
    const std::string name = sampling == Sampling::kSobol ? "Sobol" : "Philox";
    report(name + " uniforms", "number", out.size(), [&] { stream.uniforms(0, 4096, out); });
    report(name + " normals", "number", out.size(), [&] { stream.normals(0, 4096, out); });
  }
}

void regression(const std::string& name, const Basis& basis, Index dimension, Arena& arena) {
  const Index responses = basis.fits_gradient() ? 1 : 1 + dimension;
  const Stream stream(Sampling::kRandom, 1, 0, 0, 0);
  Scratch scratch(arena);
  const Block x = scratch.block(kRows, dimension);
  const Block y = scratch.block(kRows, 1 + dimension);
  Observations observations{{x, x},   y.columns(0, responses), y.columns(1, dimension), {}, kRows,
                            kRows / 2};
  AlignedVector sums(basis.sum_count(responses));
  for (Index first = 0; first < 256 * kRows; first += kRows) {
    stream.normals(0, first, x);
    stream.normals(dimension, first, y);
    basis.accumulate(observations, sums.data(), arena);
  }
  Crew crew(1);
  Team team(crew, 0);
  Coefficients fit;
  const Caution caution{std::vector<double>(responses, Basis::kSamplesPerFunction)};
  Examples none;
  report(name + ": solve", "piece", basis.piece_count(),
         [&] { fit = basis.solve({sums.data(), none, nullptr, nullptr}, caution, team); });
  report(name + ": accumulate", "sample", kRows,
         [&] { basis.accumulate(observations, sums.data(), arena); });
  report(name + ": look up", "sample", kRows,
         [&] { basis.evaluate(fit.values.data(), {x, x}, y, arena); });
}

void expressions(Arena& arena) {
  Scratch scratch(arena);
  const Block x = scratch.block(kRows, 2);
  const Block out = scratch.block(kRows, 1);
  Stream(Sampling::kRandom, 1, 0, 0, 0).uniforms(0, 0, x);
  for (const auto& [name, operation] : {std::pair{"add", Operation::add},
                                        {"maximum", Operation::maximum},
                                        {"sqrt", Operation::sqrt},
                                        {"exp", Operation::exp},
                                        {"log", Operation::log},
                                        {"power", Operation::power},
                                        {"sin", Operation::sin},
                                        {"tanh", Operation::tanh},
                                        {"erf", Operation::erf}}) {
    Graph graph;
    const Program program(graph, {graph.apply(operation, graph.input(0, 0), graph.input(0, 1))});
    report(std::string("program: ") + name, "sample", kRows,
           [&] { program.evaluate({x}, out, arena); });
  }
}

}  // namespace

int main() try {
  Arena arena;
  random_numbers(arena);
  for (const auto& [dimension, degree, cells] :
       {std::array{1, 2, 16}, {2, 0, 32}, {2, 1, 8}, {2, 2, 8}, {3, 2, 4}, {4, 2, 3}}) {
    const Grid grid(std::vector<Grid::Axis>(dimension, {0, 5.0 / cells, cells}));
    regression("cubes, D = " + std::to_string(dimension) + ", degree " + std::to_string(degree),
               LocalPolynomials(grid, degree), dimension, arena);
  }
  std::vector<double> knots(12);
  for (int k = 0; k < 12; ++k) knots[k] = 0.5 * k - 2.75;
  const AdditiveTerms terms{{}, {{0, Spline(knots)}}};
  regression("spline with 12 knots", Additive(Variables(nullptr, 0, {0, 0}, {1, 1}, 0), terms), 2,
             arena);
  expressions(arena);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
