/* ---------------------------------------------------------------------------- the model */

/* Where a function is undefined or infinite, a formula gives 0. */
static inline double or_zero(double value) { return isfinite(value) ? value : 0; }

$formulas

static void start_run(heartrelay_run *run) {
    run->now.bpm = run->origin.bpm = NAN;
    run->clock = -1;
}

static void after_pause(heartrelay_run *run, double seconds) {
    double rest_s = fmin(seconds, LONGEST_REST_S), offset_kept = pow(OFFSET_KEPT, rest_s);
    for (int i = 0; i < FILTERS; i++) run->now.filters[i] *= pow(KEPT[i], rest_s);
    for (int i = 0; i < PULSES; i++) {
        double kept = pow(PULSE_KEPT[i], rest_s);
        run->now.pulse_sums[i] *= kept;
        run->now.pulse_seen[i] *= kept;
    }
    run->misses *= offset_kept;
    run->misses_seen *= offset_kept;
    run->clock += (long)rest_s;
    run->now.bpm = run->origin.bpm = NAN;
}

/* The terms of a forecast that is made at `origin`, for a time at which the filters are `later`. */
static void terms_ahead(const heartrelay_moment *origin, const double *later, double *terms) {
    double leaves[2 * FILTERS + 1 + PULSES];
    memcpy(leaves, later, FILTERS * sizeof *later);
    memcpy(leaves + FILTERS, origin->filters, FILTERS * sizeof *later);
    leaves[2 * FILTERS] = origin->bpm;
    for (int i = 0; i < PULSES; i++)
        leaves[2 * FILTERS + 1 + i] = origin->pulse_sums[i] / origin->pulse_seen[i];
    ahead_terms(leaves, terms);
}

/* Compare the forecast that has come due with the reading, in units of the band's half-width. */
static void check(heartrelay_run *run) {
    double terms[AHEAD_TERMS], unit = sqrt(AHEAD.noise);
    terms_ahead(&run->origin, run->now.filters, terms);
    double forecast = dot(terms, AHEAD.mean, AHEAD_TERMS);
    double error = clipped((run->now.bpm - forecast) / unit, -LARGEST_ERROR, LARGEST_ERROR);
    double change = (forecast - run->origin.bpm) / unit;
    run->checks = CHECKS_KEPT * run->checks + 1;
    run->errors = CHECKS_KEPT * run->errors + error;
    run->changes_squared = CHECKS_KEPT * run->changes_squared + change * change;
    run->errors_by_changes = CHECKS_KEPT * run->errors_by_changes + error * change;
}

static void after_second(heartrelay_run *run, double bpm, const double *inputs) {
    heartrelay_moment *now = &run->now;
    double driven[FILTERS], terms[PLAN_TERMS], seen = !isnan(bpm), pulse = 0, miss = 0;
    drive(inputs, driven);
    for (int i = 0; i < FILTERS; i++) now->filters[i] = driven[i] + KEPT[i] * (now->filters[i] - driven[i]);
    if (seen) {
        plan_terms(now->filters, terms);
        pulse = bpm;
        miss = bpm - dot(terms, PLAN.mean, PLAN_TERMS);
    }
    for (int i = 0; i < PULSES; i++) {
        now->pulse_sums[i] = pulse + PULSE_KEPT[i] * (now->pulse_sums[i] - pulse);
        now->pulse_seen[i] = seen + PULSE_KEPT[i] * (now->pulse_seen[i] - seen);
    }
    now->bpm = bpm;
    run->misses = miss + OFFSET_KEPT * (run->misses - miss);
    run->misses_seen = seen + OFFSET_KEPT * (run->misses_seen - seen);
    run->clock++;
    if (!IS_RECALIBRATED) return;
    if (run->clock % PERIOD_S == 0) {
        if (seen && !isnan(run->origin.bpm)) check(run);
        run->origin.bpm = NAN;
    }
    if (seen && (run->clock + HEARTRELAY_HORIZON_S) % PERIOD_S == 0) run->origin = *now;
}

static void look_ahead(const heartrelay_run *run, const double *plan, double *centre, double *half) {
    const heartrelay_moment *now = &run->now;
    double inputs[INPUTS], later[FILTERS], terms[PLAN_TERMS + AHEAD_TERMS];
    unplanned_inputs(now->filters, inputs);
    for (int i = 0; i < INPUTS; i++) inputs[i] = isnan(plan[i]) ? inputs[i] : plan[i];
    drive(inputs, later);
    for (int i = 0; i < FILTERS; i++) later[i] += KEPT_AHEAD[i] * (now->filters[i] - later[i]);
    if (HAS_AHEAD && !isnan(now->bpm)) {
        terms_ahead(now, later, terms);
        double forecast = dot(terms, AHEAD.mean, AHEAD_TERMS);
        double bias = sqrt(AHEAD.noise) * run->errors * BIAS_VARIANCE / (run->checks * BIAS_VARIANCE + 1);
        double gain = run->errors_by_changes * GAIN_VARIANCE / (run->changes_squared * GAIN_VARIANCE + 1);
        *centre = forecast + bias + gain * (forecast - now->bpm);
        *half = half_width(&AHEAD, terms) * (isnan(plan[0]) ? UNPLANNED_WIDENING : 1);
    } else { /* the whole-run regression, shifted towards the readings so far */
        double seen = OFFSET_FADING * run->misses_seen, total = seen + OFFSET_DOUBT;
        plan_terms(later, terms);
        *centre = dot(terms, PLAN.mean, PLAN_TERMS) + OFFSET_FADING * run->misses / total;
        *half = half_width(&PLAN, terms) * sqrt(1 - OFFSET_EXPLAINS * seen / total);
    }
}
