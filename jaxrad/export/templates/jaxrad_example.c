/* Fluxes of a few cloudy columns, and the dot-product test of the adjoint.
 *
 *   cc jaxrad_example.c libjaxrad.a -lm -o example && ./example
 *
 * jaxrad export writes this file anew each time, so make your changes in a copy. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "jaxrad.h"

enum { N = 4, L = JAXRAD_LAYERS };

static struct {
    double pressure_interface[L + 1][N], temperature_interface[L + 1][N];
    double temperature[L][N], specific_humidity[L][N], overlap_parameter[L][N];
    double cloud_fraction[L][N], liquid_path[L][N], liquid[L][N];
    double skin_temperature[1][N], cos_zenith[1][N], convective_precipitation[1][N];
    double convective_base_pressure[1][N], convective_top_pressure[1][N];
} host; /* which of these are passed depends on the options of the export */
static double lw_up[L + 1][N], sw_up[L + 1][N], lw_up_tl[L + 1][N];
static double temperature_tl[L][N], temperature_ad[L][N];

#define ARRAY(x) {&(x)[0][0], 1, N}

static void fill_columns(void)
{
    for (int i = 0; i < N; i++) {
        host.skin_temperature[0][i] = 270.0 + 10 * i;
        host.cos_zenith[0][i] = 0.2 * (i + 1);
        host.convective_precipitation[0][i] = 1e-4;
        host.convective_base_pressure[0][i] = 9e4;
        host.convective_top_pressure[0][i] = 4e4;
        for (int k = 0; k <= L; k++) {
            double edge = (double) k / L, middle = (k + 0.5) / L;
            double skin = host.skin_temperature[0][i];
            host.pressure_interface[k][i] = 1e5 * edge;
            host.temperature_interface[k][i] = fmax(skin * pow(edge, 0.19), 210);
            if (k == L) break;
            host.temperature[k][i] = fmax(skin * pow(middle, 0.19), 210);
            host.specific_humidity[k][i] = 3e-6 + 2e-3 * pow(2, i) * pow(middle, 4);
            host.cloud_fraction[k][i] = middle > 0.7 && middle < 0.9 ? 0.5 : 0;
            host.liquid[k][i] = 4e-5 * host.cloud_fraction[k][i];
            host.liquid_path[k][i] = 4e-5 * 1e5 / L / 9.80665;
            host.overlap_parameter[k][i] = 0.8;
            temperature_tl[k][i] = sin(1.0 + k + L * i);
        }
    }
}

static void check(int status, int column)
{
    if (status == 0) return;
    fprintf(stderr, "column %d: %s\n", column, jaxrad_message(status));
    exit(EXIT_FAILURE);
}

int main(void)
{
    jaxrad_inputs state = {
$state
    };
    jaxrad_results results = {.lw_up = ARRAY(lw_up), .sw_up = ARRAY(sw_up)};
    jaxrad_inputs state_tl = {.temperature = ARRAY(temperature_tl)};
    jaxrad_inputs state_ad = {.temperature = ARRAY(temperature_ad)};
    jaxrad_results change = {.lw_up = ARRAY(lw_up_tl)};
    size_t bytes = JAXRAD_ADJOINT_WORK; /* the largest of the three */
    void *work = malloc(bytes);
    double forward = 0, backward = 0;
    int status, column;

    fill_columns();
    status = jaxrad_fluxes(N, L, &state, &results, work, bytes, &column);
    check(status, column);
    for (int i = 0; i < N; i++)
        printf("column %d: outgoing longwave %.3f, reflected sunlight %.3f W/m2\n", i, lw_up[0][i],
               sw_up[0][i]);

    /* For the tangent-linear M, the products (M x).(M x) and x.(M' M x) must be equal. */
    status = jaxrad_tangent(N, L, &state, &state_tl, &change, work, bytes, &column);
    check(status, column);
    status = jaxrad_adjoint(N, L, &state, &change, &state_ad, work, bytes, &column);
    check(status, column);
    for (int i = 0; i < N; i++) {
        for (int k = 0; k <= L; k++) forward += lw_up_tl[k][i] * lw_up_tl[k][i];
        for (int k = 0; k < L; k++) backward += temperature_tl[k][i] * temperature_ad[k][i];
    }
    printf("dot-product test: relative difference %.1e\n", fabs(backward / forward - 1));
    free(work);
    return fabs(backward / forward - 1) < 1e-12 ? EXIT_SUCCESS : EXIT_FAILURE;
}
