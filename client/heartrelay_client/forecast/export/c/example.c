/* Reads a plain CSV table on standard input, and prints a forecast for each row.
 *
 *     cc -O2 *.c -lm -o forecast && ./forecast < test_input.csv
 *
 * That should print test_output.csv, to within 0.05 bpm. Columns are known by their names: elapsed_s,
 * each channel's, and those with planned_ in front. An empty cell is a missing value.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "heartrelay.h"

enum { LONGEST_LINE = 1 << 16, MOST_COLUMNS = 512 };

static const struct {
    const char *name;
    int channel;
} HEADERS[] = {
$headers
};

static char line[LONGEST_LINE];
static long line_number;

static void fail(const char *problem, const char *cell) {
    fprintf(stderr, "line %ld: %s%s\n", line_number, problem, cell);
    exit(1);
}

/* Splits the next line that is not blank, and returns its number of cells, or 0 at the end. */
static int read_cells(char **cells) {
    do {
        if (!fgets(line, sizeof line, stdin)) return 0;
        line_number++;
    } while (!line[strspn(line, " ,\r\n")]);
    if (strlen(line) == sizeof line - 1) fail("is too long", "");
    char *rest = line + (strncmp(line, "\xEF\xBB\xBF", 3) ? 0 : 3);
    for (int count = 0; count < MOST_COLUMNS;) {
        char *end = rest + strcspn(rest, ",");
        int is_last = !*end;
        cells[count++] = rest += strspn(rest, " \"");
        for (char *last = end; *last = 0, last > rest && strchr(" \"\r\n", last[-1]);) last--;
        if (is_last) return count;
        rest = end + 1;
    }
    fail("has too many columns", "");
    return 0;
}

/* Where a column's values go, or NULL for one that the model does not read. */
static double *place_of(const char *name, heartrelay_reading *reading) {
    int is_planned = !strncmp(name, "planned_", 8);
    if (!strcmp(name, "elapsed_s")) return &reading->elapsed_s;
    for (size_t i = 0; i < sizeof HEADERS / sizeof *HEADERS; i++)
        if (!strcmp(name + 8 * is_planned, HEADERS[i].name))
            return (is_planned ? reading->planned : reading->measured) + HEADERS[i].channel;
    return NULL;
}

static double number_in(const char *cell) {
    char *end;
    double value = strtod(cell, &end);
    if (*end && strcmp(cell, "NA")) fail("this is not a number: ", cell);
    return end == cell ? NAN : value;
}

int main(void) {
    static char *cells[MOST_COLUMNS];
    static double *places[MOST_COLUMNS];
    heartrelay_state state;
    heartrelay_reading reading;
    int columns = read_cells(cells), has_time = 0, has_effort = 0;
    for (int i = 0; i < columns; i++) {
        places[i] = place_of(cells[i], &reading);
        has_time |= places[i] == &reading.elapsed_s;
        has_effort |= places[i] == reading.measured + HEARTRELAY_EFFORT;
    }
    if (!has_time || !has_effort) fail("the header, with commas, must name elapsed_s and ", "$effort");

    heartrelay_start(&state);
    puts("elapsed_s,predicted_bpm,lower_bpm,upper_bpm");
    for (int count; (count = read_cells(cells));) {
        if (count > columns) fail("has more cells than the header", "");
        reading = heartrelay_blank(NAN);
        for (int i = 0; i < count; i++)
            if (places[i]) *places[i] = number_in(cells[i]);
        heartrelay_forecast ahead = {reading.elapsed_s + HEARTRELAY_HORIZON_S, NAN, NAN, NAN};
        heartrelay_status status = heartrelay_update(&state, &reading, &ahead);
        if (status == HEARTRELAY_BAD_PLAN) fail("a planned value is out of range", "");
        if (status == HEARTRELAY_BAD_TIME)
            fprintf(stderr, "line %ld: no forecast, as its time is missing or goes back\n", line_number);
        printf("%.0f,%.3f,%.3f,%.3f\n", ahead.elapsed_s, ahead.predicted_bpm, ahead.lower_bpm,
               ahead.upper_bpm);
    }
    return 0;
}
