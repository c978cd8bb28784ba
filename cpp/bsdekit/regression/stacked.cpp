#include "bsdekit/regression/stacked.hpp"

namespace bsdekit {
namespace {

// The examples of a component follow all those of the one before.
constexpr Index kPositions = Index{1} << 33;

}  // namespace

void Stacked::accumulate(const Observations& observations, double* sums, Arena& arena) const {
  for (Index c = 0; c < components_; ++c) {
    Observations own = observations;
    for (ConstBlock* part : {&own.responses, &own.leads, &own.pairs.odd, &own.pairs.slope}) {
      if (part->cols > 0) *part = part->columns(c, 1);
    }
    own.pairs.first += c * kPositions;
    one_->accumulate(own, sums, arena);
  }
}

Coefficients Stacked::solve(const Collected& collected, const Caution& caution, Team& team) const {
  const auto* later = dynamic_cast<const Stacked*>(collected.later_basis);
  Examples& all = collected.examples;
  Coefficients result;
  for (Index c = 0; c < components_; ++c) {
    Examples own;
    while (!all.empty() && all.begin()->first < (c + 1) * kPositions) {
      own.insert(all.extract(all.begin()));
    }
    Collected part{collected.sums, own, nullptr, nullptr};
    if (later != nullptr) {
      part.later_basis = later->one_.get();
      part.later_coefficients =
          collected.later_coefficients + c * later->one_->coefficient_count(1);
    }
    const auto [values, starved] = one_->solve(part, caution, team);
    result.values.insert(result.values.end(), values.begin(), values.end());
    result.starved |= starved;
  }
  return result;
}

void Stacked::evaluate(const double* coefficients, Points points, Block out, Arena& arena) const {
  const Index width = out.cols / components_;
  for (Index c = 0; c < components_; ++c) {
    one_->evaluate(coefficients + c * one_->coefficient_count(1), points,
                   out.columns(c * width, width), arena);
  }
}

}  // namespace bsdekit
