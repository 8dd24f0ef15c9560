/* Live heart-rate forecasts, written by `heartrelay export`. C99, no allocation, only libm.
 *
 *     heartrelay_state state;
 *     heartrelay_start(&state);                       once for each run
 *
 *     heartrelay_reading reading = heartrelay_blank(elapsed_s);
 *     reading.measured[HEARTRELAY_HEART_RATE_BPM] = bpm;
 *     reading.measured[HEARTRELAY_SPEED_MPS] = speed;
 *     heartrelay_forecast ahead;
 *     if (heartrelay_update(&state, &reading, &ahead) == HEARTRELAY_OK) show(ahead.predicted_bpm);
 *
 * NAN marks a missing value, so do not compile with -ffast-math.
 */
#ifndef HEARTRELAY_H
#define HEARTRELAY_H

#ifdef __cplusplus
extern "C" {
#endif

$declarations

typedef struct {
    double elapsed_s;
    double measured[HEARTRELAY_CHANNELS];
    double planned[HEARTRELAY_CHANNELS]; /* The effort ahead. Without it, the recent one goes on. */
} heartrelay_reading;

/* Stamped with the time predicted. The band holds 95% of readings. */
typedef struct {
    double elapsed_s, predicted_bpm, lower_bpm, upper_bpm;
} heartrelay_forecast;

typedef enum {
    HEARTRELAY_OK,
    HEARTRELAY_BAD_TIME, /* not a number, or far before the last reading's */
    HEARTRELAY_BAD_PLAN  /* outside its channel's range */
} heartrelay_status;

/* What follows is private, and is here so that the caller can own its memory. */
typedef struct {
    double bpm, bpm_second, speed, incline, values[HEARTRELAY_CHANNELS];
} heartrelay_held;

typedef struct {
    double time_s, second, gaps_s[HEARTRELAY_GAPS];
    int gap_count;
    heartrelay_held held, held_before;
    double altitude, altitude_second, earlier_altitude, earlier_altitude_second;
    heartrelay_run run, run_before; /* Each reading redoes its second from how things stood. */
} heartrelay_state;

void heartrelay_start(heartrelay_state *state);

/* A reading at this time, with nothing measured or planned. */
heartrelay_reading heartrelay_blank(double elapsed_s);

/* Take a reading, and forecast from it. One that is no later than the last is passed over.
 * Unless it returns HEARTRELAY_OK, it changes nothing. */
heartrelay_status heartrelay_update(heartrelay_state *state, const heartrelay_reading *reading,
                                    heartrelay_forecast *forecast);

#ifdef __cplusplus
}
#endif
#endif
