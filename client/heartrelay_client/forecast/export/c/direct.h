/* Private: all that is kept of a run. */
typedef struct {
    double filters[$filters], bpm, pulse_sums[$pulses], pulse_seen[$pulses];
} heartrelay_moment;

typedef struct {
    heartrelay_moment now, origin; /* The origin is that of the forecast to be checked next. */
    double misses, misses_seen, checks, errors, changes_squared, errors_by_changes;
    long clock;
} heartrelay_run;
