/* Written by `heartrelay export`. The constants are the model's, and so its owner's health data. */
#include "heartrelay.h"

#include <math.h>
#include <string.h>

$constants

/* The centre is terms · mean, and the band's half-width is the root of noise + |root × terms|². */
typedef struct {
    int size;
    const double *mean, *root; /* root is an upper triangle, by rows */
    double noise;
} regression;

static double dot(const double *one, const double *other, int size) {
    double sum = 0;
    for (int i = 0; i < size; i++) sum += one[i] * other[i];
    return sum;
}

static double half_width(const regression *fit, const double *terms) {
    double squares = fit->noise;
    const double *row = fit->root;
    for (int i = 0; i < fit->size; row += fit->size - i, i++) {
        double doubt = dot(row, terms + i, fit->size - i);
        squares += doubt * doubt;
    }
    return sqrt(squares);
}

/* NAN stays NAN. */
static double clipped(double value, double lowest, double highest) {
    return value < lowest ? lowest : value > highest ? highest : value;
}

$model

/* ------------------------------------------------------------------------------ sensors */

static int within(double value, const double *limits) {
    return value >= limits[0] && value <= limits[1];
}

/* Effort stops, and nothing that was measured of the heart or the height still holds. */
static void pause_sensors(heartrelay_state *s) {
    s->held.bpm = s->held.speed = s->altitude = s->earlier_altitude = NAN;
    s->held.bpm_second = s->altitude_second = s->earlier_altitude_second = -INFINITY;
    s->held.values[INPUT_CHANNELS[0]] = 0;
}

/* Of several values in a second the latest stands. If that is impossible, the second has none. */
static void take(heartrelay_state *s, const double *measured) {
    heartrelay_held *held = &s->held;
    const heartrelay_held *before = &s->held_before;
    double bpm = measured[HEARTRELAY_HEART_RATE_BPM], speed = measured[HEARTRELAY_SPEED_MPS];
    double gap_s = s->second - before->bpm_second;
    int is_spike = gap_s <= DOUBT_S && fabs(bpm - before->bpm) > STEP_BPM + RATE_BPM * gap_s;
    if (isfinite(bpm) && bpm > 0) {
        int is_usable = !is_spike && within(bpm, LIMITS[HEARTRELAY_HEART_RATE_BPM]);
        held->bpm = is_usable ? bpm : before->bpm;
        held->bpm_second = is_usable ? s->second : before->bpm_second;
    }
    if (isfinite(speed)) held->speed = within(speed, LIMITS[HEARTRELAY_SPEED_MPS]) ? speed : before->speed;
    if (isfinite(measured[HEARTRELAY_ALTITUDE_M])) {
        if (s->second != s->altitude_second) {
            s->earlier_altitude = s->altitude;
            s->earlier_altitude_second = s->altitude_second;
        }
        s->altitude = measured[HEARTRELAY_ALTITUDE_M];
        s->altitude_second = s->second;
    }
    for (int c = HEARTRELAY_ALTITUDE_M; c < HEARTRELAY_CHANNELS; c++) {
        if (!isfinite(measured[c])) continue;
        int is_incline = c == HEARTRELAY_INCLINE_PERCENT;
        double earlier = is_incline ? before->incline : before->values[c];
        double usable = within(measured[c], LIMITS[c]) ? measured[c] : earlier;
        if (is_incline) held->incline = usable;
        if (!isnan(usable)) held->values[c] = usable;
    }
}

static double climb_at(const heartrelay_state *s, double second) {
    double incline = s->held.incline, gain = s->altitude - s->earlier_altitude;
    if (!isnan(incline))
        return isnan(s->held.speed) ? 0 : s->held.speed * incline / hypot(100, incline);
    double most = ALTITUDE_JUMP_MPS * (second - s->earlier_altitude_second);
    return second == s->altitude_second && fabs(gain) <= most ? gain : 0;
}

static void pass_second(heartrelay_state *s, double second) {
    double *values = s->held.values, inputs[INPUTS];
    values[HEARTRELAY_SPEED_MPS] = isnan(s->held.speed) ? AT_REST[HEARTRELAY_SPEED_MPS] : s->held.speed;
    values[HEARTRELAY_CLIMB_MPS] = climb_at(s, second);
    for (int i = 0; i < INPUTS; i++) inputs[i] = values[INPUT_CHANNELS[i]];
    after_second(&s->run, second - s->held.bpm_second <= LONGEST_GAP_S ? s->held.bpm : NAN, inputs);
}

/* --------------------------------------------------------------------------------- time */

/* A device that reports once a minute has not paused between its reports. */
static int is_pause(const heartrelay_state *s, double gap_s) {
    double sorted[HEARTRELAY_GAPS] = {0};
    if (gap_s <= LONGEST_GAP_S) return 0;
    for (int i = 0; i < s->gap_count; i++) {
        int place = i;
        for (; place > 0 && sorted[place - 1] > s->gaps_s[i]; place--) sorted[place] = sorted[place - 1];
        sorted[place] = s->gaps_s[i];
    }
    return gap_s > fmin(3 * (s->gap_count ? sorted[(s->gap_count - 1) / 2] : gap_s), LONGEST_SAMPLING_S);
}

/* Pass the seconds before this one, which have no reading. */
static void move_to(heartrelay_state *s, double second) {
    double gap_s = second - s->second;
    if (isfinite(gap_s)) {
        if (is_pause(s, gap_s)) {
            after_pause(&s->run, gap_s - 1);
            pause_sensors(s);
        } else {
            for (int passed = 1; passed < gap_s; passed++) pass_second(s, s->second + passed);
        }
        memmove(s->gaps_s + 1, s->gaps_s, (HEARTRELAY_GAPS - 1) * sizeof gap_s);
        s->gaps_s[0] = gap_s;
        s->gap_count += s->gap_count < HEARTRELAY_GAPS;
    }
    s->second = second;
    s->held_before = s->held;
    s->run_before = s->run;
}

void heartrelay_start(heartrelay_state *state) {
    memset(state, 0, sizeof *state);
    memcpy(state->held.values, AT_REST, sizeof AT_REST);
    state->time_s = state->second = -INFINITY;
    state->held.incline = NAN;
    pause_sensors(state);
    start_run(&state->run);
}

heartrelay_reading heartrelay_blank(double elapsed_s) {
    heartrelay_reading reading;
    reading.elapsed_s = elapsed_s;
    for (int c = 0; c < HEARTRELAY_CHANNELS; c++) reading.measured[c] = reading.planned[c] = NAN;
    return reading;
}

heartrelay_status heartrelay_update(heartrelay_state *state, const heartrelay_reading *reading,
                                    heartrelay_forecast *forecast) {
    double plan[INPUTS], time_s = reading->elapsed_s, centre, half;
    if (!isfinite(time_s) || time_s < state->time_s - LONGEST_GAP_S) return HEARTRELAY_BAD_TIME;
    for (int i = 0; i < INPUTS; i++) {
        plan[i] = reading->planned[INPUT_CHANNELS[i]];
        if (!isnan(plan[i]) && !within(plan[i], PLANNABLE[i])) return HEARTRELAY_BAD_PLAN;
    }
    if (time_s > state->time_s) {
        double second = floor(time_s + 0.5);
        state->time_s = time_s;
        if (second != state->second) move_to(state, second);
        else state->run = state->run_before;
        take(state, reading->measured);
        pass_second(state, second);
    }
    look_ahead(&state->run, plan, &centre, &half);
    centre = clipped(centre, LOWEST_BPM, HIGHEST_BPM);
    forecast->elapsed_s = state->second + HEARTRELAY_HORIZON_S;
    forecast->predicted_bpm = centre;
    forecast->lower_bpm = clipped(centre - half, 0, INFINITY);
    forecast->upper_bpm = clipped(centre + half, 0, HIGHEST_BOUND_BPM);
    return HEARTRELAY_OK;
}
