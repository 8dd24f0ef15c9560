/* Private: all that is kept of a run. The latest comes first. */
typedef struct {
    double bpm[$p], speeds[$q + 1];
    int has_begun;
} heartrelay_run;
