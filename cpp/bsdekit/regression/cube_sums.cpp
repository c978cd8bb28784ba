#include "bsdekit/regression/cube_sums.hpp"

#include <algorithm>
#include <map>

#include "bsdekit/regression/monomials.hpp"
#include "bsdekit/regression/normal_equations.hpp"
#include "bsdekit/support/eigen.hpp"

namespace bsdekit {
namespace {

/// Fits the responses from `first` to `first + count`, which need as many samples per function.
struct CubeSolver {
  const Grid& grid;
  int degree;
  CubeSums layout;
  Index length;
  const double* sums;
  double* coefficients;
  Index first;
  Index count;
  double needed;
  bool smooth;

  [[nodiscard]] double samples(Index cube) const { return sums[cube * length]; }
  [[nodiscard]] Index size(Index order) const { return monomial_count(grid.dimension(), order); }
  [[nodiscard]] double& coefficient(Index cube, Index term, Index response) const {
    return coefficients[(cube * layout.terms + term) * layout.responses + first + response];
  }
  [[nodiscard]] const double* moments(Index cube, Index response) const {
    const Index row = layout.row_length(layout.terms);
    return sums + (cube + 1) * length - (layout.responses - first - response) * row;
  }

  /// The leading part of a cube's normal equations.
  void unpack(Index cube, Block gram, Block right) const {
    const double* row = sums + cube * length;
    for (Index k = 0; k < gram.rows; row += layout.row_length(++k)) {
      for (Index j = 0; j <= k; ++j) gram.col(j)[k] = gram.col(k)[j] = row[j];
    }
    for (Index r = 0; r < count; ++r) std::copy_n(moments(cube, r), right.rows, right.col(r));
  }

  void solve_own(Index cube, Arena& arena) const {
    Index order = degree;
    while (order > 0 && needed * static_cast<double>(size(order)) > samples(cube)) --order;
    Scratch scratch(arena);
    const Block gram = scratch.block(size(order), size(order));
    const Block right = scratch.block(gram.rows, count);
    unpack(cube, gram, right);
    solve_normal_equations(gram, right, arena);
    for (Index r = 0; r < count; ++r) {
      for (Index k = 0; k < gram.rows; ++k) coefficient(cube, k, r) = right.col(r)[k];
    }
  }

  /// Gives the guests the fit of `terms` monomials, at most linear, to their and the host's
  /// samples.
  void solve_shared(Index host, const std::vector<Index>& guests, Index terms, Arena& arena) const {
    Scratch scratch(arena);
    const Block gram = scratch.block(terms, terms);
    const Block right = scratch.block(terms, count);
    const Block own_gram = scratch.block(terms, terms);
    const Block own_right = scratch.block(terms, count);
    // A guest's monomials plus `shift` are the host's.
    auto shift = column(scratch.block(terms, 1), 0);
    const auto shift_from = [&](Index guest) {
      shift[0] = 0;
      for (Index k = 1; k < terms; ++k) {
        shift[k] = 2 * static_cast<double>(grid.cell(guest, k - 1) - grid.cell(host, k - 1));
      }
    };
    unpack(host, gram, right);
    for (const Index guest : guests) {
      if (samples(guest) == 0) continue;
      unpack(guest, own_gram, own_right);
      shift_from(guest);
      for (Index k = 0; k < terms; ++k) {
        column(gram, k) += column(own_gram, k) + shift[k] * column(own_gram, 0) +
                           shift * (own_gram.data[k] + shift[k] * own_gram.data[0]);
      }
      for (Index r = 0; r < count; ++r) {
        column(right, r) += column(own_right, r) + shift * own_right.col(r)[0];
      }
    }
    solve_normal_equations(gram, right, arena);
    for (const Index guest : guests) {
      shift_from(guest);
      for (Index r = 0; r < count; ++r) {
        for (Index k = 0; k < terms; ++k) coefficient(guest, k, r) = right.col(r)[k];
        coefficient(guest, 0, r) += (shift * column(right, r)).sum();
      }
    }
  }

  // Least squares with a constant keeps the mean of the responses, so projections add no bias
  // however many steps there are. Shared fits do not quite, and a common shift makes up for it.
  void keep_mean() const {
    for (Index r = 0; r < count; ++r) {
      double residual = 0;
      double total = 0;
      for (Index cube = 0; cube < grid.size(); ++cube) {
        const double* row = sums + cube * length;
        total += samples(cube);
        residual += moments(cube, r)[0];
        for (Index k = 0; k < layout.terms; row += layout.row_length(++k)) {
          residual -= row[0] * coefficient(cube, k, r);
        }
      }
      for (Index cube = 0; cube < grid.size(); ++cube) coefficient(cube, 0, r) += residual / total;
    }
  }

  void solve(Team& team) const {
    double fullest = 0;
    for (Index cube = 0; cube < grid.size(); ++cube) fullest = std::max(fullest, samples(cube));
    Index shared_terms = size(std::min(degree, 1));
    if (!smooth || fullest < needed * static_cast<double>(shared_terms)) shared_terms = 1;
    const double enough = std::min(fullest, needed * static_cast<double>(shared_terms));

    std::vector<bool> is_host(grid.size());
    for (Index cube = 0; cube < grid.size(); ++cube) is_host[cube] = samples(cube) >= enough;
    const std::vector<Index> host_of = grid.nearest(is_host);
    const auto has_own_fit = [&](Index cube) {
      return is_host[cube] || (!smooth && samples(cube) > 0);
    };
    std::map<Index, std::vector<Index>> guests;
    for (Index cube = 0; cube < grid.size(); ++cube) {
      if (!has_own_fit(cube)) guests[host_of[cube]].push_back(cube);
    }

    const Index batch = std::max<Index>(1, 128 / (layout.terms * layout.terms));
    team.for_each((grid.size() + batch - 1) / batch, true, [&](Index item, Team& own) {
      for (Index cube = item * batch; cube < std::min(grid.size(), (item + 1) * batch); ++cube) {
        if (has_own_fit(cube)) solve_own(cube, own.arena());
        if (const auto entry = guests.find(cube); entry != guests.end()) {
          solve_shared(cube, entry->second, shared_terms, own.arena());
        }
      }
    });
    if (smooth && !guests.empty()) keep_mean();
  }
};

}  // namespace

Coefficients solve_cubes(const Grid& grid, int degree, const double* sums, const Caution& caution,
                         Team& team) {
  const CubeSums layout{monomial_count(grid.dimension(), degree),
                        static_cast<Index>(caution.needed.size())};
  const Index length = layout.length();
  Coefficients result{std::vector<double>(grid.size() * layout.terms * layout.responses, 0.0)};
  for (Index first = 0, last = 0; first < layout.responses; first = last) {
    while (last < layout.responses && caution.needed[last] == caution.needed[first]) ++last;
    CubeSolver{grid,          degree,       layout,
               length,        sums,         result.values.data(),
               first,         last - first, caution.needed[first],
               caution.smooth}
        .solve(team);
  }

  double balance = 0;
  for (Index cube = 0; cube < grid.size(); ++cube) {
    const double count = caution.multiplicity * sums[cube * length];
    balance +=
        count < Basis::kSamplesPerFunction * static_cast<double>(layout.terms) ? count : -count;
  }
  result.starved = balance > 0;
  return result;
}

}  // namespace bsdekit
