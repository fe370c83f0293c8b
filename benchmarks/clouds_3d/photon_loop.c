/* The baseline for the Monte Carlo's speed: a plain single-thread photon loop.
 *
 * One Poisson cloud layer of unit depth over a black surface, the sun overhead, Henyey-Greenstein
 * scattering, no absorption. Realisations are periodic and each serves a thousand photons.
 * Usage: photon_loop PHOTONS TAU FRACTION ASPECT; prints the albedo and the seconds taken. */
#include "photons.h"

#define CELLS 48

static double edge[2][CELLS + 1];
static char cloudy[CELLS][CELLS];

static void realise(double fraction, double density) {
    for (int axis = 0; axis < 2; axis++)
        for (int i = 0; i < CELLS; i++) edge[axis][i + 1] = edge[axis][i] - log(uniform()) / density;
    for (int i = 0; i < CELLS; i++)
        for (int j = 0; j < CELLS; j++) cloudy[i][j] = uniform() < fraction;
}

static int is_reflected(double tau) {
    double x[2], z = 1, d[3] = {0, 0, -1}, depth = -log(uniform());
    int cell[2] = {0, 0};
    for (int axis = 0; axis < 2; axis++) {
        x[axis] = uniform() * edge[axis][CELLS];
        while (edge[axis][cell[axis] + 1] < x[axis]) cell[axis]++;
    }
    for (;;) {
        double step = ((d[2] > 0) - z) / d[2];
        int event = 2;
        for (int axis = 0; axis < 2; axis++) {
            if (d[axis] == 0) continue;
            double to_edge = (edge[axis][cell[axis] + (d[axis] > 0)] - x[axis]) / d[axis];
            if (to_edge < step) step = to_edge, event = axis;
        }
        if (cloudy[cell[0]][cell[1]]) {
            if (depth < tau * step) step = depth / tau, event = 3;
            depth -= tau * step;
        }
        if (event == 2) return d[2] > 0;
        x[0] += d[0] * step, x[1] += d[1] * step, z += d[2] * step;
        if (event == 3) {
            scatter(d), depth = -log(uniform());
        } else {
            cell[event] = (cell[event] + (d[event] > 0 ? 1 : CELLS - 1)) % CELLS;
            x[event] = edge[event][cell[event] + (d[event] < 0)];
        }
    }
}

int main(int argc, char **argv) {
    if (argc != 5) return 2;
    long photons = atol(argv[1]), reflected = 0;
    double tau = atof(argv[2]), fraction = atof(argv[3]), aspect = atof(argv[4]);
    clock_t start = clock();
    for (long n = 0; n < photons; n++) {
        if (n % 1000 == 0) realise(fraction, (1.65 * pow(fraction - 0.5, 2) + 1.04) * aspect);
        reflected += is_reflected(tau);
    }
    report(reflected, photons, start);
    return 0;
}
