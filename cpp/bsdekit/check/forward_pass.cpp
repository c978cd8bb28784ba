#include "bsdekit/check/forward_pass.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "bsdekit/check/tilt.hpp"
#include "bsdekit/support/eigen.hpp"
#include "bsdekit/support/elementary.hpp"
#include "bsdekit/support/errors.hpp"

namespace bsdekit {
namespace {

// In more dimensions than this, paths are ordered by the guide's value and not by their state.
constexpr Index kOrderedDimensions = 3;
constexpr std::array<double, 2> kSigns = {1, -1};

void copy_block(ConstBlock from, Block to) { std::copy_n(from.data, from.size(), to.data); }

/// Sets `out` to the product of two blocks, row by row.
double* row_products(ConstBlock a, ConstBlock b, double* out) {
  std::fill_n(out, a.rows, 0.0);
  for (Index k = 0; k < a.cols; ++k) flat(Block(out, a.rows, 1)) += column(a, k) * column(b, k);
  return out;
}

/// One batch of paths. `now_` is where they are, and `next_` where either sign takes them.
class Batch {
 public:
  Batch(const ForwardPass& pass, Index branches, Block out, Scratch& scratch, Arena& arena)
      : pass_(pass),
        forward_(*pass.forward),
        columns_(forward_.noise_dimension()),
        rows_(out.rows),
        branches_(branches),
        out_(out),
        arena_(arena),
        now_(pass.guide.make(scratch, rows_)),
        next_{pass.guide.make(scratch, rows_), pass.guide.make(scratch, rows_)},
        tilt_(forward_, pass.tilts, rows_, scratch),
        noise_(scratch.block(rows_, columns_.z.count + forward_.extra_draws())),
        dw_(noise_.columns(0, columns_.z.count)),
        moves_(scratch.block(rows_, dw_.cols)),
        first_moves_(scratch.block(rows_, dw_.cols)),
        first_points_(forward_.make_points(scratch, rows_)),
        carried_(scratch.block(rows_, kCarried)) {
    flat(out_).setZero();
    flat(carried_).setOnes();
    for (Index k = 0; k < forward_.dimension(); ++k) {
      column(now_.x.states, k).setConstant(pass.x0[k]);
    }
    forward_.update_coordinates(now_.x);
    pass.guide.arrive(0, now_, arena);
    for (double* start :
         {result(ForwardPass::kValue), result(ForwardPass::kTerminal), carried(kUnstopped)}) {
      std::copy_n(now_.values.y.data, rows_, start);
    }
    column(out_, ForwardPass::kUpper).setConstant(kNever);
  }

  void step(Index k, const Stream& stream, const Curve& curve) {
    offer_stop(k);
    draw(k, stream, curve);
    tilt_.aim(k, arena_);
    for (int side = 0; side < 2; ++side) {
      move(k, side);
      forward_.advance(k, moves_, extra(), now_.x, next_[side].x, arena_);
      pass_.guide.arrive(k + 1, next_[side], arena_);
    }
    add_residuals(k);
    tilt_.observe(k, dw_);
    std::swap(now_, next_[0]);
    if (branches_ > 1) follow_first_branch();
    pass_.guide.leave(k + 1, now_, arena_);
  }

  void finish() {
    column(out_, ForwardPass::kUpper) =
        column(out_, ForwardPass::kUpper).max(column(carried_, kUnstopped));
  }

 private:
  /// What each path carries: G times the tilt's likelihood; whether it goes on; the likelihood of
  /// no drift; and its value if it never stops.
  enum Carried : std::uint8_t { kWeight, kAlive, kLikelihood, kUnstopped, kCarried };
  static constexpr double kNever = -std::numeric_limits<double>::infinity();

  [[nodiscard]] double* result(Index which) const { return out_.col(which); }
  [[nodiscard]] double* carried(Index which) const { return carried_.col(which); }
  [[nodiscard]] Block extra() const { return noise_.columns(dw_.cols, noise_.cols - dw_.cols); }
  [[nodiscard]] Block slopes(const Guided& at) const {
    return at.linear.columns(1, columns_.all.count);
  }
  [[nodiscard]] Block drift() const { return columns_.z.of(slopes(now_)); }

  /// A path that stops keeps the guide's y, which is then the payoff, and adds no more residuals.
  void offer_stop(Index k) {
    const StepRule& rule = pass_.guide.stations[k].rule;
    if (!rule.can_stop()) return;
    Scratch scratch(arena_);
    const Block payoff = scratch.block(rows_, 1);
    flat(payoff).setConstant(kNever);
    rule.settle(now_.x.states, payoff, arena_);
    double* upper = result(ForwardPass::kUpper);
    for (Index i = 0; i < rows_; ++i) {
      const double y = now_.values.y.data[i];
      if (y != now_.values.held.data[i]) carried(kAlive)[i] = 0;
      upper[i] =
          std::max(upper[i], carried(kUnstopped)[i] + carried(kWeight)[i] * (payoff.data[i] - y));
    }
  }

  void draw(Index k, const Stream& stream, const Curve& curve) {
    Scratch scratch(arena_);
    const Block ordered = branches_ > 1 ? noise_ : scratch.block(rows_, noise_.cols);
    stream.normals(0, 0, ordered.columns(0, dw_.cols), std::sqrt(forward_.step_size(k)));
    stream.normals(dw_.cols, 0, ordered.columns(dw_.cols, noise_.cols - dw_.cols));
    if (branches_ > 1) {
      choose_branches(stream);
      return;
    }
    int* order = scratch.array<int>(rows_);
    const bool by_state = forward_.dimension() <= kOrderedDimensions;
    curve.sort(by_state ? now_.x.coordinates : now_.values.held, order, arena_);
    // Stopped paths would take every other increment from their neighbours that go on.
    int* going = scratch.array<int>(rows_);
    int* stopped = scratch.array<int>(rows_);
    const auto goes_on = [alive = carried(kAlive)](int row) { return alive[row] != 0; };
    const auto ends = std::partition_copy(order, order + rows_, going, stopped, goes_on);
    std::copy(stopped, ends.second, ends.first);
    for (Index c = 0; c < noise_.cols; ++c) {
      for (Index i = 0; i < rows_; ++i) noise_.col(c)[going[i]] = ordered.col(c)[i];
    }
  }

  /// The increments of the undrifted Brownian motion, for one sign.
  void move(Index k, int side) {
    const ConstBlock b = drift();
    flat(moves_) =
        kSigns[side] * flat(dw_) + forward_.step_size(k) * (flat(b) + flat(tilt_.drift()));
  }

  /// f - a y - b . z at the guide, with its own a and a given b.
  double* source(const Guided& at, ConstBlock b, Scratch& scratch) const {
    double* out = row_products(b, columns_.z.of(at.fitted), scratch.array<double>(rows_));
    const double* a = slopes(at).data;
    const double* q = columns_.q.of(at.fitted).data;
    for (Index i = 0; i < rows_; ++i) out[i] = at.linear.data[i] - a[i] * q[i] - out[i];
    return out;
  }

  /// For paths that were given `drift`: the likelihood of each sign without it, and z times the
  /// increment that includes it, in two columns each.
  std::pair<Block, Block> undo(ConstBlock drift, double dt, const double* hedge,
                               Scratch& scratch) const {
    const Block likelihoods = scratch.block(rows_, 2);
    const Block hedges = scratch.block(rows_, 2);
    Scratch inner(arena_);
    const double* along = row_products(drift, dw_, inner.array<double>(rows_));
    const double* square = row_products(drift, drift, inner.array<double>(rows_));
    const double* gain =
        row_products(drift, columns_.z.of(now_.fitted), inner.array<double>(rows_));
    for (int side = 0; side < 2; ++side) {
      for (Index i = 0; i < rows_; ++i) {
        likelihoods.col(side)[i] = -kSigns[side] * along[i] - square[i] * dt / 2;
        hedges.col(side)[i] = kSigns[side] * hedge[i] + gain[i] * dt;
      }
    }
    exponentials(likelihoods.data, likelihoods.size(), likelihoods.data);
    return {likelihoods, hedges};
  }

  void add_residuals(Index k) {
    const double dt = forward_.step_size(k);
    const double* y = now_.values.y.data;
    const ConstBlock b = drift();
    Scratch scratch(arena_);
    const double* hedge =
        row_products(columns_.z.of(now_.fitted), dw_, scratch.array<double>(rows_));
    const auto [likelihoods, hedges] = undo(tilt_.drift(), dt, hedge, scratch);

    const double* before = source(now_, b, scratch);
    auto* residual = scratch.array<double>(rows_);
    auto* rate = scratch.array<double>(rows_);
    auto* growth = scratch.array<double>(rows_);
    std::fill_n(residual, rows_, 0.0);
    for (const int side : {1, 0}) {  // The growth that remains is that of the path itself.
      const double* after = source(next_[side], b, scratch);
      const double* then = next_[side].values.y.data;
      flat(Block(rate, rows_, 1)) =
          (column(slopes(now_), 0) + column(slopes(next_[side]), 0)) * (dt / 2);
      exponentials(rate, rows_, growth);
      for (Index i = 0; i < rows_; ++i) {
        // The integrals of exp(a s) times the step's two hat functions keep a stiff y at rest.
        const double u = rate[i];
        const double early =
            std::abs(u) < 1e-3 ? 0.5 + u / 6 + u * u / 24 : (growth[i] - 1 - u) / (u * u);
        const double gain = dt * (early * before[i] + (1 + (u - 1) * early) * after[i]);
        const double change = growth[i] * then[i] + gain - y[i] - hedges.col(side)[i];
        residual[i] += likelihoods.col(side)[i] * change / 2;
      }
    }
    if (branches_ > 1) average_branches(residual);

    auto* weight = scratch.array<double>(rows_);
    for (Index i = 0; i < rows_; ++i) {
      weight[i] = carried(kWeight)[i] * carried(kAlive)[i];
      result(ForwardPass::kValue)[i] += weight[i] * residual[i];
      carried(kUnstopped)[i] += carried(kWeight)[i] * residual[i];
      carried(kWeight)[i] *= growth[i] * likelihoods.data[i];
    }
    if (branches_ > 1) return;
    add_misfit(dt, hedge, weight);
    add_terminal(dt, hedge);
    if (pass_.coarse) k % 2 == 0 ? open_pair(k) : close_pair(k, weight, likelihoods);
  }

  void add_misfit(double dt, const double* hedge, const double* weight) {
    Scratch scratch(arena_);
    const Block turn = scratch.block(rows_, dw_.cols);
    flat(turn) = flat(columns_.z.of(next_[0].fitted)) - flat(columns_.z.of(next_[1].fitted));
    const double* square = row_products(turn, turn, scratch.array<double>(rows_));
    for (Index i = 0; i < rows_; ++i) {
      const double odd = (next_[0].values.y.data[i] - next_[1].values.y.data[i]) / 2 - hedge[i];
      result(ForwardPass::kOddSquare)[i] += weight[i] * odd * odd;
      result(ForwardPass::kCurvatureSquare)[i] += weight[i] * weight[i] * square[i] * dt / 8;
    }
  }

  /// The residual of the equation without a driver.
  void add_terminal(double dt, const double* hedge) {
    Scratch scratch(arena_);
    const ConstBlock b = drift();
    const Block both = scratch.block(rows_, b.cols);
    flat(both) = flat(b) + flat(tilt_.drift());
    const auto [likelihoods, hedges] = undo(both, dt, hedge, scratch);
    const double* square = row_products(b, b, scratch.array<double>(rows_));
    for (Index i = 0; i < rows_; ++i) {
      double sum = 0;
      for (int side = 0; side < 2; ++side) {
        sum += likelihoods.col(side)[i] *
               (next_[side].values.y.data[i] - now_.values.y.data[i] - hedges.col(side)[i]);
      }
      result(ForwardPass::kTerminal)[i] += carried(kLikelihood)[i] * sum / 2;
      result(ForwardPass::kDriftSquare)[i] += square[i] * dt;
      carried(kLikelihood)[i] *= likelihoods.data[i];
    }
  }

  /// Keeps what is needed to take this step and the next as one.
  void open_pair(Index k) {
    move(k, 0);
    copy_block(moves_, first_moves_);
    copy_block(now_.x.coordinates, first_points_.coordinates);
    copy_block(now_.x.states, first_points_.states);
  }

  void close_pair(Index k, const double* weight, ConstBlock likelihoods) {
    Scratch scratch(arena_);
    const Guided direct = pass_.guide.make(scratch, rows_);
    for (int side = 0; side < 2; ++side) {
      move(k, side);
      flat(moves_) += flat(first_moves_);
      pass_.coarse->advance(k / 2, moves_, extra(), first_points_, direct.x, arena_);
      pass_.guide.arrive(k + 1, direct, arena_);
      for (Index i = 0; i < rows_; ++i) {
        const double change = next_[side].values.y.data[i] - direct.values.y.data[i];
        result(ForwardPass::kProcessChange)[i] += weight[i] * likelihoods.col(side)[i] * change / 2;
      }
    }
  }

  /// Puts a random branch first. The first Sobol points of all runs lie in one stratum.
  void choose_branches(const Stream& stream) const {
    Scratch scratch(arena_);
    const Block chances = scratch.block(rows_, 1);
    stream.uniforms(noise_.cols, 0, chances);
    for (Index i = 0; i < rows_; i += branches_) {
      const auto pick = static_cast<Index>(chances.data[i] * static_cast<double>(branches_));
      for (Index c = 0; c < noise_.cols; ++c) {
        std::swap(noise_.col(c)[i], noise_.col(c)[i + std::min(pick, branches_ - 1)]);
      }
    }
  }

  void average_branches(double* values) const {
    for (Index i = 0; i < rows_; i += branches_) {
      auto own = flat(Block(values + i, branches_, 1));
      own.setConstant(own.mean());
    }
  }

  void follow_first_branch() const {
    for (const Block& block : {now_.x.coordinates, now_.x.states, now_.fitted, now_.linear,
                               now_.values.held, now_.values.y}) {
      for (Index i = 0; i < block.size(); i += branches_) {
        std::fill_n(block.data + i + 1, branches_ - 1, block.data[i]);
      }
    }
  }

  const ForwardPass& pass_;
  const Forward& forward_;
  Columns columns_;
  Index rows_;
  Index branches_;
  Block out_;
  Arena& arena_;
  Guided now_;
  std::array<Guided, 2> next_;
  Tilt tilt_;
  Block noise_;
  Block dw_;
  Block moves_;
  Block first_moves_;
  Points first_points_;
  Block carried_;
};

}  // namespace

Curve curve_for(const Forward& forward) {
  return Curve(forward.dimension() <= kOrderedDimensions ? forward.dimension() : 1);
}

void ForwardPass::validate() const {
  require(forward && guide.fitted_on && guide.terminal && forward->steps() % 2 == 0 &&
              static_cast<Index>(guide.stations.size()) == forward->steps() + 1 &&
              (!coarse || 2 * coarse->steps() == forward->steps()) &&
              static_cast<Index>(x0.size()) == forward->dimension() &&
              tilts.size() % (forward->steps() * forward->noise_dimension()) == 0,
          "the parts of the forward pass do not fit each other");
  for (const Station& station : guide.stations) {
    require(station.estimate != nullptr, "a station has no estimate");
  }
}

bool ForwardPass::thread_safe() const {
  return forward->thread_safe() && (!coarse || coarse->thread_safe()) && guide.thread_safe();
}

void ForwardPass::run(std::uint64_t seed, Index branches, const Curve& curve, Block out,
                      Team& team) const {
  require(out.cols == kResults && out.rows % kRowMultiple == 0 && branches > 0 &&
              out.rows % branches == 0 && (branches == 1 || tilts.empty()),
          "a batch needs whole blocks and whole paths, and branches take no tilt");
  Scratch scratch(team.arena());
  Batch batch(*this, branches, out, scratch, team.arena());
  const Index draws = forward->noise_dimension() + forward->extra_draws();
  for (Index k = 0; k < forward->steps(); ++k) {
    batch.step(k, Stream(Sampling::kSobol, seed, k, kCheckCloud, draws), curve);
    team.stop_point();
  }
  batch.finish();
}

}  // namespace bsdekit
