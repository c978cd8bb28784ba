#include "bsdekit/regression/additive.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

#include "bsdekit/regression/normal_equations.hpp"
#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

// Splines of related features are nearly collinear, and what tells them apart is mostly noise.
constexpr double kCutoff = 1e-8;

TileMap<double> tile(Block block, Index col, Index row) { return tile_at(block.col(col) + row); }
TileMap<const double> tile(ConstBlock block, Index col, Index row) {
  return tile_at(block.col(col) + row);
}

}  // namespace

Additive::Additive(Variables variables, AdditiveTerms terms, Index components)
    : variables_(std::move(variables)), terms_(std::move(terms)), components_(components) {
  std::set<Index> used;
  for (const auto& product : terms_.products) used.insert(product.begin(), product.end());
  size_ += static_cast<Index>(terms_.products.size());
  for (const auto& [variable, spline] : terms_.splines) {
    used.insert(variable);
    size_ += spline.size();
  }
  variables_.use_only({used.begin(), used.end()});
}

const Spline* Additive::lone_spline() const {
  const bool alone = terms_.products.empty() && terms_.splines.size() == 1;
  return alone ? &terms_.splines.front().second : nullptr;
}

// The earlier and the later samples each give a Gram matrix of (functions, their slopes,
// responses). Both halves are even sets of Sobol points. Alternate tiles would not be: they split
// the tails of an increment unevenly however many samples there are, which biases the fit. The
// leads' sums follow.
Index Additive::sum_count(Index /*responses*/) const {
  return 2 * half_count() + (lone_spline() ? half_count() : 2 * size_ * components_);
}

Index Additive::half_count() const {
  const Index width = 2 * size_ + components_;
  return lone_spline() ? lone_spline()->moment_count() * components_ : width * width;
}

void Additive::unpack(const double* half, Block gram, Arena& arena) const {
  const Spline* spline = lone_spline();
  if (spline == nullptr) {
    std::copy_n(half, gram.size(), gram.data);
    return;
  }
  Scratch scratch(arena);
  const Block one = scratch.block(2 * size_ + 1, 2 * size_ + 1);
  flat(gram).setZero();
  for (Index c = components_ - 1; c >= 0; --c) {
    flat(one).setZero();
    spline->add_gram(half + c * spline->moment_count(), one, arena);
    matrix(gram).row(2 * size_ + c).head(one.cols) = matrix(one).bottomRows(1);
  }
  matrix(gram).topLeftCorner(one.rows, one.cols) = matrix(one);
}

void Additive::add_leads(ConstBlock sums, Block moments, Arena& arena) const {
  if (!lone_spline()) {
    flat(moments) += flat(sums.part(0, moments.rows, components_));
  } else if ((flat(sums.part(0, half_count(), 1)) != 0).any()) {
    Scratch scratch(arena);
    const Block gram = scratch.block(moments.rows + components_, moments.rows + components_);
    unpack(sums.data, gram, arena);
    matrix(moments) += matrix(gram).bottomLeftCorner(components_, moments.rows).transpose();
  }
}

template <class Value, class Slope>
void Additive::visit_products(ConstBlock variables, Index row, Value value, Slope slope) const {
  const auto limited = [&](Index v) { return tile(variables, v, row).max(-1.0).min(1.0); };
  Index term = 1;
  for (const auto& product : terms_.products) {
    for (std::size_t k = 0; k < product.size(); ++k) {
      Tile others = Tile::Ones();
      for (std::size_t j = 0; j < product.size(); ++j) {
        if (j != k) others *= limited(product[j]);
      }
      if (k == 0) value(term, others * limited(product[0]));
      const double* x = variables.col(product[k]) + row;
      for (Index i = 0; i < kRowMultiple; ++i) others[i] = std::abs(x[i]) <= 1 ? others[i] : 0.0;
      slope(term, product[k], others);
    }
    ++term;
  }
}

void Additive::accumulate(const Observations& observations, double* sums, Arena& arena) const {
  Scratch scratch(arena);
  const Variables::At at = variables_.at(observations.points, scratch, arena);
  const Block moves = variables_.moves(at, observations.displacements, scratch);

  const Block design = scratch.block(kRowMultiple, 2 * size_ + components_);
  const Block weights = scratch.block(at.values.rows, 1);
  if (observations.weights.cols > 0) {
    flat(weights) = flat(observations.weights);
  } else {
    flat(weights).setOnes();
  }
  column(design, 0).setOnes();
  const ConstBlock leads = observations.leads;
  double* lead_sums = sums + 2 * half_count();
  for (Index row = 0; row < observations.count; row += kRowMultiple) {
    const Index count = std::min(kRowMultiple, observations.count - row);
    double* half = sums + (row < observations.second_half ? 0 : half_count());
    if (const Spline* spline = lone_spline()) {
      const Index v = variables_.used().front();
      const auto add = [&](ConstBlock responses, double* moments) {
        for (Index c = 0; c < responses.cols; ++c) {
          spline->add_moments(at.values.col(v) + row, moves.col(v) + row, responses.col(c) + row,
                              weights.data + row, count, moments + c * spline->moment_count());
        }
      };
      add(observations.responses, half);
      add(leads, lead_sums);
      continue;
    }
    Index first = 1 + static_cast<Index>(terms_.products.size());
    flat(design.columns(size_, first)).setZero();
    visit_products(
        at.values, row, [&](Index term, const auto& values) { tile(design, term, 0) = values; },
        [&](Index term, Index v, const auto& slopes) {
          tile(design, size_ + term, 0) += slopes * tile(moves, v, row);
        });
    for (const auto& [v, spline] : terms_.splines) {
      spline.design(at.values.col(v) + row, moves.col(v) + row,
                    design.columns(first, spline.size()),
                    design.columns(size_ + first, spline.size()));
      first += spline.size();
    }
    for (Index c = 0; c < leads.cols; ++c) {
      Tile weighted = tile(leads, c, row) * tile(weights, 0, row);
      weighted.tail(kRowMultiple - count).setZero();
      double* own = lead_sums + 2 * size_ * c;
      for (Index k = 0; k < 2 * size_; ++k) own[k] += (tile(design, k, 0) * weighted).sum();
    }
    for (Index c = 0; c < components_; ++c) {
      tile(design, 2 * size_ + c, 0) = tile(observations.responses, c, row);
    }
    add_gram(design, weights.data + row, count, half, arena);
  }
}

// Each change of slope from knot to knot costs less than an error of that size in one sample, which
// keeps a spline straight where there are hardly any. The cost fades where there are more.
void Additive::solve_leading(ConstBlock sums, Block moments, Arena& arena) const {
  const Index size = moments.rows;
  Scratch scratch(arena);
  const Block gram = scratch.block(size, size);
  auto entries = matrix(gram);
  entries = matrix(sums).topLeftCorner(size, size);
  const auto penalise = [&](Index k, double weight) {
    entries(k, k) += weight;
    entries(k + 1, k + 1) += weight;
    entries(k + 1, k) -= weight;
  };
  Index first = 1 + static_cast<Index>(terms_.products.size());
  for (const auto& [variable, spline] : terms_.splines) {
    const Index count = spline.size();
    const double move = matrix(sums).diagonal().segment(size_ + first, count).sum() / sums.data[0];
    for (Index k = 0; k + 1 < count; ++k) {
      const double near = matrix(sums).diagonal().segment(size_ + first + k, 2).minCoeff();
      const double fade = 1 / (1 + near / (3 * move + 1e-300));
      penalise(first + k, 0.1 * fade * spline.gap(k) * spline.gap(k));
      if (size > size_) penalise(size_ + first + k, 0.5 * fade * move);
    }
    first += count;
  }
  solve_normal_equations(gram, moments, arena, kCutoff);
}

// Fitting a and b together removes the noise of the displacement from a, but biases a by the order
// of functions per sample at every step. So each half of the samples gives its part of a with the
// b of the other half.
Coefficients Additive::solve(const Collected& collected, const Caution& caution, Team& team) const {
  const double* sums = collected.sums;
  const Index count = components_;
  const Index width = 2 * size_ + count;
  Arena arena;
  Scratch scratch(arena);
  const auto both = [&](const auto& body) {
    team.for_each(2, size_ > 8, [&](Index part, Team& own) { body(part, own.arena()); });
  };
  const std::array<Block, 2> halves = {scratch.block(width, width), scratch.block(width, width)};
  both([&](Index half, Arena& own) { unpack(sums + half * half_count(), halves[half], own); });
  const Block total = scratch.block(width, width);
  flat(total) = flat(halves[0]) + flat(halves[1]);
  const Block values = scratch.block(2 * size_, count);
  flat(values).setZero();
  const double samples = total.data[0];
  if (samples <
      2 * std::max<double>(kRowMultiple, caution.needed[0] * static_cast<double>(size_))) {
    matrix(values).row(0) = matrix(total).bottomLeftCorner(count, 1).transpose() / samples;
    return {{values.data, values.data + values.size()}, true};
  }

  const Block joint = scratch.block(2 * size_, 2 * count);
  both([&](Index half, Arena& own) {
    const Block moments = joint.columns(half * count, count);
    matrix(moments) = matrix(halves[half]).bottomLeftCorner(count, joint.rows).transpose();
    solve_leading(halves[half], moments, own);
  });
  const Block crossed = scratch.block(size_, count);
  const Block whole = scratch.block(2 * size_, count);
  matrix(crossed) = matrix(total).bottomLeftCorner(count, size_).transpose();
  for (Index half = 0; half < 2; ++half) {
    for (Index k = 0; k < crossed.size(); ++k) {
      const double* cross = halves[half].col(k % size_) + size_;
      const double* b = joint.col((1 - half) * count + k / size_) + size_;
      crossed.data[k] -= std::inner_product(cross, cross + size_, b, 0.0);
    }
  }
  matrix(whole) = matrix(total).bottomLeftCorner(count, whole.rows).transpose();
  const Index leads = 2 * half_count();
  const ConstBlock all(sums, sum_count(count), 1);
  add_leads(all.part(leads, all.rows - leads, 1), whole, arena);
  both([&](Index part, Arena& own) { solve_leading(total, part == 0 ? whole : crossed, own); });
  matrix(values) << matrix(crossed), matrix(whole).bottomRows(size_);
  return {{values.data, values.data + values.size()}};
}

void Additive::evaluate(const double* coefficients, Points points, Block out, Arena& arena) const {
  Scratch scratch(arena);
  const Variables::At at = variables_.at(points, scratch, arena);
  const Index width = out.cols / components_;
  for (Index c = 0; c < components_; ++c) {
    evaluate_one(coefficients + 2 * size_ * c, at, out.columns(c * width, width), arena);
  }
}

void Additive::evaluate_one(const double* coefficients, const Variables::At& at, Block out,
                            Arena& arena) const {
  Scratch scratch(arena);
  const Block slopes = scratch.block(at.values.rows, at.values.cols);
  for (const Index v : variables_.used()) column(slopes, v).setZero();
  column(out, 0).setConstant(coefficients[0]);
  for (Index row = 0; row < out.rows; row += kRowMultiple) {
    visit_products(
        at.values, row,
        [&](Index term, const auto& values) { tile(out, 0, row) += coefficients[term] * values; },
        [&](Index term, Index v, const auto& parts) {
          tile(slopes, v, row) += (coefficients[size_ + term] / variables_.scale(v)) * parts;
        });
  }
  const double* a = coefficients + 1 + terms_.products.size();
  for (const auto& [v, spline] : terms_.splines) {
    spline.evaluate(a, a + size_, 1 / variables_.scale(v), at.values.columns(v, 1), out.data,
                    slopes.col(v), arena);
    a += spline.size();
  }
  variables_.chain(at, slopes, out.columns(1, out.cols - 1));
}

}  // namespace bsdekit
