/* ---------------------------------------------------------------------------- the model */

$formulas

static void start_run(heartrelay_run *run) { run->has_begun = 0; }

static void after_pause(heartrelay_run *run, double seconds) {
    (void)seconds;
    start_run(run);
}

static void after_second(heartrelay_run *run, double bpm, const double *inputs) {
    for (int i = P - 1; i > 0; i--) run->bpm[i] = run->has_begun ? run->bpm[i - 1] : NAN;
    for (int i = Q; i > 0; i--) run->speeds[i] = run->has_begun ? run->speeds[i - 1] : inputs[0];
    run->bpm[0] = bpm;
    run->speeds[0] = inputs[0];
    run->has_begun = 1;
}

/* NAN while there is no current heart rate. */
static void look_ahead(const heartrelay_run *run, const double *plan, double *centre, double *half) {
    double terms[P + Q + 2] = {1};
    for (int i = 0; i < P; i++) terms[1 + i] = i && isnan(run->bpm[i]) ? terms[i] : run->bpm[i];
    for (int i = 0; i < Q; i++) terms[1 + P + i] = run->speeds[i];
    terms[1 + P + Q] = isnan(plan[0]) ? run->speeds[0] : plan[0];
    *centre = dot(terms, AHEAD.mean, AHEAD.size);
    *half = half_width(&AHEAD, terms);
}
