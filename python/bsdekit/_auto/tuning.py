"""Every tuned number of the automatic solver, with its reason.

Each was chosen on the gallery and on tests/tuning.py and tests/diffusions.py. After a change, run
benchmarks/automatic.py. A rule that makes no difference there should go.
"""

# ---- The first setting

# Student's t needs a few replicates, and each costs a run on every level.
FEWEST_REPLICATES = 4
FEWEST_STEPS = 4  # of the coarsest level; fewer show no order of convergence
# Steps longer than this many times of mean reversion would all miss the same transient.
STEP_IN_REVERSION_TIMES = 2
MOST_FIRST_STEPS = 1024  # a faster transient is left to the check
# A step may change the drift or the driver by this many times its size; at 2 it is unstable. Where
# they use t, so many steps are looked at. A step that fails shrinks by a factor in this range, as
# its run says little about the truth.
MOST_STIFFNESS = 1.3
MOST_STIFF_STEPS = 64
STIFF_GROWTH = (1.5, 8)
# A step's deviation may be this share of a reflecting box, and this share of shocks may leave the
# walls in both directions.
BOX_SHARE = 0.4
SPANNING = 0.1
# Fewer samples give erratic error estimates, and save little unless samples are dear or the
# tolerance is loose.
FEWEST_SAMPLES = 4096
LOOSE_RTOL = 5e-3
# Beyond this dimension samples are dear, and Sobol points gain little from their number.
CHEAP_DIMENSIONS = 16
# Most of the noise arises where the solution is roughest. So the last step has four times the
# samples, as has the one before on grids finer than this, and this share of the steps has twice.
COARSE_STEPS = 8
LATE_SHARE = 1 / 6

# ---- Dates in the callbacks

SCANNED_TIMES = 11264  # just over one a day in thirty years
SCAN_SECONDS = 0.005  # between looks at the clock, unless one call takes longer
SCANNED_COLUMNS = 16  # wider results are summed in groups
SCAN_SHARE = 0.4  # of max_time, at most
MOST_DATES = 512  # each takes four steps or more
LEAST_JUMP = 3  # rtol, of all smaller jumps together; the finest step is a small share of the time
# A stretch of time is resolved if the higher degree halves the lower's misfit, or leaves less than
# this share of rtol.
RESOLVING_DEGREES = (2, 5)
LEAST_MISFIT = 0.2

# ---- The loop

# Work stops this share and these seconds after max_time, which leaves half of the promise for what
# cannot be interrupted.
OVERTIME = 0.05
GRACE = 0.25
# With more walls or events than this, even the roughest run takes about as long as that grace.
MANY_INTERRUPTIONS = 200
# An iteration aims to lower the error at most by the first factor, so that tight tolerances all
# take the same way. The others are for when time is short.
STRIDES = (64, 4, 1.5)
# Where the finest runs stop, this share of their shortfall keeps noise from deciding against them.
LEAN = 0.05
Z_OF_SHIFT = 3  # a correction of y0 comes from the tails, where z has more of it than y
# Long steps and thin samples can blow up a sound problem, so both are doubled in turn. A driver
# that is still not finite after a few tries is itself at fault.
MOST_FAILURES = 6
MOST_DRIVER_FAILURES = 3
FAILURES_BEFORE_LEARNING = 2
# Larger iterations are faster per path-step, so one starts if this share of its forecast fits.
FORECAST_SHARE = 0.7
OVERHEAD_PATH_STEPS = 10**7  # below this, an iteration's time says nothing about the pace
# A y0 within its bar of zero, and a bar below this share of rtol times the spread of ξ, is zero.
ZERO_SHARE = 0.1
# A curve over a region rests on local fits, not on one average, and gets a wider tolerance.
REGION_SLACK = 3
REGION_POINTS = 8

# ---- Refinements

SIGNIFICANT = 1.9  # standard errors; a smaller term asks for samples, not for its own refinement
# The share of the tolerance that new samples aim at. Too many are cheap while they are few, and
# then save iterations.
FEW_SAMPLES = 32768
AIM_WITH_FEW = 0.5
AIM_WITH_MANY = 0.85
MOST_GROWTH = 4  # of many samples at once, as a noise from four replicates is a rough guide
# Samples grow along with another refinement once the noise is this far above its aim. More steps
# lower the noise by themselves, and get more room.
NOISE_SLACK = 1.2
NOISE_SLACK_WITH_STEPS = 1.6
# A time-step error of this many tolerances takes one doubling. Those still to come beyond it lower
# the noise by this power of the error.
ONE_DOUBLING = 8
NOISE_DECAY = 0.4
# Second order is tried where first order would take two doublings, and kept if it gains as much as
# one without extrapolation would. Its step of a diffusion costs like the noises.
SECOND_ORDER_FROM = 4
SECOND_ORDER_GAIN = 2
SECOND_ORDER_NOISES = 3
# A time-step error that has sunk into the noise is taken to fall at this order. If that leaves this
# share of the tolerance, and the noise is below so many tolerances, the steps double first.
TIME_ORDER = 1.75
HIDDEN_TIME_ERROR = 0.7
HIDING_NOISE = 8
# A basis's error grows with the steps, so a proven one of this share is mended in the same
# iteration. On a pool of paths a richer basis costs noise, and waits for the whole tolerance.
EARLY_BASIS_SHARE = 0.3
HIDING_BASIS = 0.12  # of the last change between levels; twice that spoils the ratio of changes
# Beyond these many replicates, larger runs are cheaper: in cheap dimensions, and in dear ones.
MOST_REPLICATES = 12
MOST_DEAR_REPLICATES = 20
MOST_BIAS = 0.95  # of the tolerance; a larger bias leaves no room for any noise
FAMILY_SHARE = 0.65  # of the tolerance; another family is the dearest refinement, and waits for it
HELPFUL = 0.7  # a richer basis or a control helped if it leaves less than this share
NEAR_MISS = 3  # tolerances
# Segments grow by this factor, if that leaves this share of the error. Beyond this share of the
# steps, a run with exercise is a lower bound like the check, and their agreement proves nothing.
SEGMENT_GROWTH = 4
WORTHWHILE_SEGMENT = 0.85
LONGEST_SEGMENT = 0.25

# ---- Bases

# Up to the first, cubes cost less than a search for features. Then they are a last resort.
CUBE_DIMENSIONS = 3
MOST_LOCAL_DIMENSIONS = 5
# By dimension, the cells per axis at resolution 0 and their growth, which about doubles the cubes.
CELLS = {1: (7, 2.0), 2: (4, 1.5), 3: (3, 1.35)}
OTHER_CELLS = (2.2, 1.35)
# Higher degrees swing wildly in the far tails, and a quadratic driver then blows up.
LOCAL_DEGREE = 2
# Fewer samples per function starve the outer cubes, the more so the finer they are.
SAMPLES_PER_LOCAL_FUNCTION = 30
SAMPLES_GROWTH = 1.15
# In one dimension cells halve, so a basis's error is at most this share of its last change.
REMAINING_SHARE = 0.8
KNOT_GROWTH = 1.6  # quarters a quadratic spline's error
USUAL_FUNCTIONS = 12  # beyond these, a Gram matrix costs more than all else
# An additive basis needs the most of: a floor, so many per function, and so many per coordinate.
ADDITIVE_SAMPLES = (2048, 32, 16)

# ---- Extrapolation in the steps. A "bend" is the change between two extrapolated values.

# Few replicates give a poor variance, so the last three levels lend to each other. A coarse level
# lends up to this many times theirs, as it may be unstable, and each keeps this share of its own.
MOST_LENT = 4
LEAST_OWN = 0.8
POOLED_FREEDOM = 2.2  # the degrees of freedom then, over one level's
SAFETY = 1.3  # on a bound that rests on one difference
NOISY_SAFETY = 1.5  # where a presumed order or one more level of noise enters as well
SLOWEST_RATIO = 1.2  # of two changes; below it a series cannot be told from noise
RICHARDSON_RATIOS = (1.5, 3)  # orders from 0.6 to 1.6
# A bend can be small by accident, so this share of the last change remains. Terms of order 3/2,
# as from kinks, leave up to the second share of the bend after a second extrapolation.
BEND_FLOOR = 0.15
KINK_SHARE = 0.35
ROMBERG_RATIOS = (2.5, 5.5)  # of two bends, around the 4 of second order
ROMBERG_SHARE = 0.8  # of the change from the like value one level down
# Where changes shrink by more than this ratio, the limit lies between the finest value and
# Richardson's. It is put this share of the way, and bounded by these shares of the last change: on
# its own, and beside the change from the like value one level down.
FAST_RATIO = 2.2
FASTEST_RATIO = 3.5  # faster is more likely a change of sign
PART_WAY = 0.6
PART_WAY_BOUNDS = (0.45, 0.27)
# Steps of second order: the ratios of changes that show it, and the share of the bend that a term
# of first order would leave. A bend that shrinks by less than the last ratio may hide one.
QUADRATIC_RATIOS = (2.5, 8)
QUADRATIC_SHARE = 1 / 3
FASTEST_BEND = 8
QUADRATIC_KINK = 0.35  # of the last change; the order 3/2 of a kink leaves a fifth or more, unseen
# y0 can converge sooner than z0, whose first order is removed while it changes by so many rtol.
Z_SLACK = 30
# At order 1/2, terms of order 1 and 3/2 can cancel in the bend. With four levels this share of the
# last change covers them.
HALF_ORDER_SHARE = 0.3
# Order 1/2 needs a jump in ξ and a driver that is superlinear in z. A jump keeps this share of ξ's
# spread over so many bisections, between at least this share of pairs of states.
JUMP_SIZE = 0.02
JUMP_BISECTIONS = 16
JUMP_SHARE = 0.005
JUMP_Z = 8  # times the usual z, as next to a jump
# So do walls, if bridges misjudge this share of the exits beyond so many standard errors. They are
# tried on a scale so much below a step's that a drift or a wall's curvature no longer shows.
BRIDGE_DEFECT = 0.01
BRIDGE_DOUBT = 3.5
BRIDGE_SHRINKING = 1 / 8
BRIDGE_VARIATION = 0.1  # of the volatility of the distance on that scale; a square root's is 0.35

# ---- Biases that replicates share

NEGLIGIBLE = 0.2  # of the tolerance, or of the error if that is larger
HARMLESS = 0.7  # of what the other terms leave of the tolerance
THINNING = 4  # fewer samples make the bias stand out, and more would cost too much
CLEAR_BIAS = 5  # standard errors; more runs would not change it
POOL_BIAS = 0.5  # at least, in standard deviations of one run
RUGGED_STEPS = 3  # at which coefficients are compared across a step
RUGGED_DOUBT = 2  # for the higher orders of what they lose
LEAST_VARIANCE = 0.05  # of the usual; what is lost where a volatility vanishes is not all lost
SMOOTH_SHARE = 1e-5  # of a step's variance; a smaller loss is not worth a look at y

# ---- The control variate E ξ

BATCH = 2**15  # samples; enough for Sobol points to pay, and for a call's overhead not to
FEWEST_BATCHES = 8  # for a spread and a skew
MOST_BATCHES = 32  # then they start afresh, as the fewest of a larger size
UNSEEN_SAMPLES = 3  # an event that never happened may be expected so often, at 95%
# A lone noise goes as far as plain normals do, or into the tails, and its standard deviation is
# such a share of that. The error of a kink then falls like the samples to the power 3/2.
LINE_REACH = 6.3
LINE_STRETCH = (0.25, 0.3)
LARGEST_LINE_BATCH = 64  # times the first, as it is held in memory at once
BATCH_COST = 0.25  # of a path-step, per sample
MOST_TILT = 10  # the length of the change in the weights; more would magnify the noise of y and z
NOISE_BOUND = 4  # about Student's quantile times the weights of an extrapolation
SKEW_ALLOWANCE = 1.5  # Edgeworth's term, with room for a skew from few batches

# ---- The check

# Numbers of states or paths: for a rough mean, for a variance, and at most for a pilot's score.
FEW_STATES = 256
STATES = 1024
MOST_STATES = 4096
NUMBERS_AT_ONCE = 32768  # of paths times coordinates, to stay in the cache
BATCH_NUMBERS = 2**17  # likewise at most in a batch, which then takes some 30 MB
CHECK_BATCHES = 8  # at least, for a spread and a skew
LARGE_BATCH = 2048  # paths; from here on the check takes twice the batches, as skew matters more
FASTEST_ORDER = 0.85  # noise that seems to fall faster with the paths is underestimated
BATCHES_AT_ONCE = 64  # enough for the threads, and little memory
CHECK_PATHS = 2  # at first, for each sample of a step; about a sixth of the iteration's time
MOST_FIRST_PATHS = 32768  # enough to tell how many are needed
CHECK_COST = 3  # a path's cost per step of the finest level, in path-steps of a run
CHECK_AFTER = 10**7  # path-steps; until then, only a limit that meets the tolerance is checked
LAG = 1.3  # from then on, the check's noise may add so much to the levels' bar
CHECK_NOISE = 2  # tolerances of noise in the levels, beyond which the check may well be cheaper
CHECK_ORDER = 0.7  # at which its noise falls with the paths
CHECK_OUTLAY = 3  # the check's own value is pursued if it costs less than so many times all so far
# The check's time-step error over its change from half the steps, which is a third at second order.
# After Euler's steps, the ratio of two changes should show that order.
SECOND_ORDER_SHARE = 0.6
SECOND_ORDER_RATIOS = (2.8, 6)
EULER_SHARE = 0.3  # of the check's own correction of Euler's step, as a guess of what remains
EULER_BEND = 3.5  # what remains over that correction's bend, where a rough diffusion adds order 2/3
# At the edge of a domain, of the check's error at first order: the share that is taken off, and
# what then covers any order from 0.8 on. The last is the noise that this adds, over the check's.
EDGE_SHARES = (0.7, 0.65, 0.6)
FALLING = 0.85  # of the guide's residuals, from twice the steps; next to a jump it is 0.71
CONTRADICTION = 10  # times the levels' bar and the tolerance; their basis may miss several
# E ξ controls the check if the likelihood's variance is below this, and it explains this share.
MOST_DRIFT_SQUARE = 1
WORTHWHILE_CONTROL = 0.5
# To confirm a limit, this share of the check's errors must fit the bar. Whatever the levels say,
# the truth is then within three bars. A bias up to so many times the finest level's is not counted.
CONFIRMING_SHARE = 0.4
KNOWN_BIAS = 2
DOUBT = 0.95  # of the tolerance; so far, a gap that the check's own bias may explain widens the bar
# The upper bound varies little between paths, and its bias falls with the branches of each step.
DUAL_BATCHES = 2
DUAL_PATHS = 64
FEWEST_BRANCHES = 16
BOUNDS_REACH = 2  # times the distance to the bounds, as exercise at any time may lie beyond both
DUALITY_SHARE = 0.25  # of the gap to it, which is typically several times the value's error
CHECKED_STEPS = 12  # a fit's errors change slowly with time
NORMAL_PRECISION = 3e-7  # of single-precision quantiles, in units of ξ's spread
ROUNDING = 1e-13  # of y0, from long sums of doubles

# ---- Tails, in standard deviations of the noise

SAMPLED_DEVIATIONS = 4.4  # the runs' samples thin out here
TAIL_REACHES = (10, 7, 5)  # the law is 1e-23 at the first; the others are for a smaller domain
HEAVY_TAIL = 0.6  # of the tolerance; a lighter tail is not worth any paths, and joins the bar
# Tails with this share of y0 take half the paths. Lighter ones take fewer, down to one in so many,
# as the weights add noise everywhere.
EVEN_TAIL = 0.01
MOST_TAIL_ODDS = 15
TAIL_DOUBT = 3  # the mass along a ray is good to about this factor
SURPRISE = 10  # times the largest rise in a plain sample; smooth growth seldom gets so far
UNFORESEEN = 1.2  # times the largest rise that a fit could extrapolate to
# A rare region: the law narrows by this over the root of the noises at each stage, so that weights
# stay even. Samples then move so often, with steps of which this share stay inside.
NARROWING = 0.5
FEWEST_STAGES = 6
MOVES_PER_STAGE = 2
ACCEPTED_MOVES = 0.35
SEEN_CHANCE = 3e-5  # the check's paths meet a likelier region, and their noise shows it
COVERED_DEVIATIONS = 2.5  # along a ray; paths that are sent there meet what lies beyond
UNREACHED_DOUBT = 2  # what no path will meet is known to about this factor
# Where the driver's rate of growth differs by this much over the horizon, paths that leave at such
# a rate are followed as well, in so many steps.
UNEVEN_GROWTH = 0.5
EARLY_RATE = 1.5
GROWTH_STEPS = 8
TAIL_NUMBERS = 4096  # steps times noises of a ray, if longer steps are exact
TAIL_SPACING = 0.25
TAIL_SHARES = (0.5, 1)  # of the way, so that paths cover all of it
MOST_TAIL_AXES = 16  # each costs a ray
TAIL_STRETCH = 3  # of the sample that suggests more directions
TAIL_ELITE = 8  # of its most extreme paths give one
EARLY_DATES = 0.45  # of the horizon; rays also end at so many of the dates before that
MOST_TAIL_DATES = 2
SAME_DIRECTION = 0.7  # a cosine; paths spread that far by themselves
MOST_TAILS = 4  # each takes an equal share of the paths

# ---- Jumps and coupling

# As in the core. With fewer jumps on a path, the first normal of a size goes so far, and the
# logarithm of its odds gains this times its square. With fewer jumps in a step, a rare source gets
# this share of the paths.
WIDENED_JUMPS = 2
WIDENED_DEVIATIONS = 6
WIDENING = 0.25
CROWDED_STEP = 0.7
FAVOURED_SHARE = 0.02
JUMP_REACH = 8.1  # deviations; beyond, a normal's distribution function rounds to one
SEEN_PATHS = 10  # of the check, for its noise to show what they meet
JUMP_PROBES = 2048  # paths; dozens for each tilt of a few sources
JUMP_TILTS = (3, 4.5, 6)  # deviations of a count or a size; each reaches about one further
CALM = 0.6  # of the Brownian motion, on paths whose jumps are tilted
MOST_PROBED_JUMPS = 24  # in a step; a sum of more is like a diffusion
LAW_ATTEMPTS = 3  # each with four times the steps, before there is said to be no solution
# In standard deviations between two laws: where fits thin out, and what noise cannot explain.
MOST_LAW_SHIFT = 0.7
LEAST_LAW_SHIFT = 0.12

# ---- Pilot runs, which choose features and cells

FEW_NOISES = 8  # up to here, two draws of a residual align often enough to be multiplied
NEGLIGIBLE_VARIANCE = 2e-3  # as a share of that of Y
PILOT_STEPS = 8  # a coarse grid ranks bases as a fine one does
PILOT_SAMPLES = 4096
MOST_PILOT_FUNCTIONS = 130  # a larger Gram matrix would dominate the search
PILOTS_PER_ITERATION = 25  # the cost of a first iteration
WORTHWHILE_GAIN = 0.01  # of the residuals; less is not worth a function
UNCERTAIN_VARIANCE = 5  # times the negligible one; a noisier estimate proves nothing
# The knots of a spline, and of one that stands alone, whose knots cost next to no time. The kink
# where a path stops takes twice as many.
KNOTS = 12
LONE_KNOTS = 17
COORDINATE_KNOTS = 4  # few, as there are D such splines
INTERACTIONS = (2, 4)  # the degrees that are tried for products of features
SOFTNESS = (0.15, 0.3, 0.6)  # of a maximum, around the width that diffusion gives it
# By dimension, the scales of the cells along the smoothest axis and along the others.
CELL_SHAPES = {2: [(0.5, 1.5), (0.0, 1.67)], 3: [(0.0, 1.5)]}
QUIET = 9  # tolerances between two replicates' q, where y0 varies by about a fifth of one
WORTHWHILE_NOISE = 0.85  # of the even grid's; less gain is within the pilots' own noise
MOST_LOSS = 0.15  # of the residuals, which hardly depend on the thin cubes
MOST_CHANGE = 1.25  # of the noise, so that y away from x0 stays as good

# ---- A basis that learns

LEARN_FROM = 1  # tolerances of bias from what a pilot's features miss
LINEAR = 1e-6  # tolerances of that bias, which are rounding
LEARN_SHARE = 0.05  # of Y's variance; a pilot's long steps alone may leave less than that
FEW_FEATURES = 2  # more sums in ξ are its inner workings, not a summary of the state
NETWORK = ((32, 1.5), (24, 1.3))  # the first units and knots, each with its growth
LEARNED_SAMPLES = (16384, 2)  # at first: a floor, and so many per parameter
LEARNING_COST = 10  # of a path-step, over the usual
LEARNED_NOISES = 40  # up to here a diffusion's step of second order costs less than the network
LEARNED_GAIN = 0.8  # twice the work has helped if it leaves this share unexplained
GOOD_GAIN = 0.5  # and it is worth repeating if it leaves this share
MOST_LEARNING_FAILURES = 2  # in a row: one of a larger network, and one of more steps
STEER_FROM = 0.25  # the integral of |∂f/∂z|²; plain paths still cover those with less of a drift
LEAST_OWN_MISFIT = 1 / 3  # of the residuals, when the check's long steps seem to cause them all
LONE_FROM = 64  # beyond this dimension, any basis gets one run
LONE_PATHS = 4096  # of the check, at first
SHARP_NOISES = 6  # with more, the check's control of curvature costs a network more than it saves
# Of one guide's residuals, from twice the check's steps; a quarter if all is theirs.
LONE_FALLING = 0.4
# A lone run's z0: the worst entry over the mean error along paths, and the steps at which the time
# step's error would be the whole of it.
LONE_Z_DOUBT = 3
LONE_Z_STEPS = 2
