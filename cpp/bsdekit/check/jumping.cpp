#include "bsdekit/check/jumping.hpp"

#include "bsdekit/support/eigen.hpp"

namespace bsdekit {

JumpDriver jump_driver(const ForwardPass& pass, Index step, Index station, const Guided& at,
                       ConstBlock draws, Scratch& scratch, Arena& arena) {
  const Jumps& jumps = pass.jumps[step];
  const Index rows = draws.rows;
  const Index size = at.values.y.cols;
  const JumpDriver out{scratch.block(rows, 1), scratch.block(rows, size),
                       scratch.block(rows, size * size), scratch.block(rows, size * size)};
  Scratch inner(arena);
  const Hop hop = jumps.hop(*pass.forward, step, at.x, draws, inner, arena);
  const auto value = [&](Points x) {
    Guided there = pass.guide.make(inner, rows);
    there.x = x;
    // The first station knows x0 alone.
    if (station > step || step == 0) {
      pass.guide.arrive(step + 1, there, arena);
    } else {
      pass.guide.look(step, there, arena);
    }
    return there.values.y;
  };
  const Block y = station == 0 ? value(at.x) : at.values.y;
  const Block u = value(hop.to);
  hop.exits.pay(u, {});
  flat(u) -= flat(y);

  const Index width = 2 * size + hop.change.cols;
  const Block table = inner.block(rows, size * (1 + width));
  const Inputs inputs = {at.x.states, y, hop.change, u};
  jumps.driver->evaluate(inputs, table, arena);
  require_finite("jump_driver", jumps.time, inputs, table.columns(0, size));
  flat(table) = flat(table).isFinite().select(flat(table), 0.0);
  flat(out.rate) = flat(hop.rate);
  flat(out.value) = flat(table.columns(0, size));
  for (Index c = 0; c < size; ++c) {
    const Block slopes = table.columns(size + c * width, width);
    flat(out.slope_y.columns(c * size, size)) = flat(slopes.columns(0, size));
    flat(out.slope_u.columns(c * size, size)) = flat(slopes.columns(width - size, size));
  }
  return out;
}

}  // namespace bsdekit
