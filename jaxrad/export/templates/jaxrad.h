/*
$about
 *
 * Link with -ljaxrad -lm. The functions keep no state, and neither allocate, print nor stop the
 * program. Threads may call them at once, each with a work array of its own.
 */
#ifndef JAXRAD_H
#define JAXRAD_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define JAXRAD_VERSION "$version"
#define JAXRAD_MODEL "$model"
#define JAXRAD_LAYERS $layers

/* Bytes of the work array, for any number of columns and either precision. */
#define JAXRAD_FLUXES_WORK ((size_t) $fluxes_work)
#define JAXRAD_TANGENT_WORK ((size_t) $tangent_work)
#define JAXRAD_ADJOINT_WORK ((size_t) $adjoint_work)

/* The value for a column and a level is data[column * column_stride + level * level_stride].
 *
 *   {x, 1, n}  has Fortran's layout x(n, levels), where n is at least the number of columns.
 *   {x, m, 1}  has C's layout x[columns][m].
 *   {x, 1, 0}  has one value for each column, and {&x, 0, 0} one value for all.
 *   {0}        is left out: an input takes its default, and a result is not written.
 *
 * The levels may run top first or surface first, as the pressures show. */
typedef struct {
    double *data;
    ptrdiff_t column_stride, level_stride;
} jaxrad_array;

typedef struct {
    float *data;
    ptrdiff_t column_stride, level_stride;
} jaxrad_array_single;

#define JAXRAD_INPUTS(array) \
$inputs

#define JAXRAD_RESULTS(array) \
$results

typedef struct { JAXRAD_INPUTS(jaxrad_array) } jaxrad_inputs;
typedef struct { JAXRAD_RESULTS(jaxrad_array) } jaxrad_results;
typedef struct { JAXRAD_INPUTS(jaxrad_array_single) } jaxrad_inputs_single;
typedef struct { JAXRAD_RESULTS(jaxrad_array_single) } jaxrad_results_single;

/* The library also has each function under the name on the right, which stands for the lists above.
 * So a program cannot be linked with a library that has other lists. */
$marked_names

/* Each function returns 0, or a status that jaxrad_message explains. If a column is at fault, the
 * others are still solved, and its own results may be NaN. Unless bad_column is null, it receives
 * the first such column, counted from 0, or -1 if there is none. */

/* Writes the fluxes and heating rates of a state. */
int jaxrad_fluxes(int columns, int layers, const jaxrad_inputs *state,
                  const jaxrad_results *results, void *work, size_t work_bytes, int *bad_column);

/* Writes the changes of the results that follow, to first order, from changes of the state. Each
 * change has the unit and the shape of its quantity, and one that is left out is zero. */
int jaxrad_tangent(int columns, int layers, const jaxrad_inputs *state,
                   const jaxrad_inputs *state_tl, const jaxrad_results *results_tl, void *work,
                   size_t work_bytes, int *bad_column);

/* Given the gradient of a cost with respect to the results, ADDS its gradient with respect to the
 * state to state_ad, which the caller sets to zero first. Where a stride of state_ad is 0, the
 * gradient is summed along that axis. A part of results_ad that is left out is zero. */
int jaxrad_adjoint(int columns, int layers, const jaxrad_inputs *state,
                   const jaxrad_results *results_ad, const jaxrad_inputs *state_ad, void *work,
                   size_t work_bytes, int *bad_column);

int jaxrad_fluxes_single(int columns, int layers, const jaxrad_inputs_single *state,
                         const jaxrad_results_single *results, void *work, size_t work_bytes,
                         int *bad_column);

int jaxrad_tangent_single(int columns, int layers, const jaxrad_inputs_single *state,
                          const jaxrad_inputs_single *state_tl,
                          const jaxrad_results_single *results_tl, void *work, size_t work_bytes,
                          int *bad_column);

int jaxrad_adjoint_single(int columns, int layers, const jaxrad_inputs_single *state,
                          const jaxrad_results_single *results_ad,
                          const jaxrad_inputs_single *state_ad, void *work, size_t work_bytes,
                          int *bad_column);

static inline const char *jaxrad_message(int status)
{
    switch (status) {
$messages
    default: return "unknown status";
    }
}

#ifdef __cplusplus
}
#endif

#endif
