/* What the scalar photon loops share. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define ASYMMETRY 0.86

static uint64_t state = 88172645463325252ULL;

static double uniform(void) {
    state ^= state << 13, state ^= state >> 7, state ^= state << 17;
    return ((state >> 11) + 0.5) / 9007199254740992.0;
}

static void scatter(double d[3]) {
    double g = ASYMMETRY, t = (1 - g * g) / (1 - g + 2 * g * uniform());
    double cosine = (1 + g * g - t * t) / (2 * g), sine = sqrt(fmax(0, 1 - cosine * cosine));
    double azimuth = 2 * M_PI * uniform(), p = sine * cos(azimuth), q = sine * sin(azimuth);
    double along = d[0] * p + d[1] * q, shift = cosine - along / (1 + fabs(d[2]));
    d[0] = p + d[0] * shift, d[1] = q + d[1] * shift;
    d[2] = d[2] * cosine - copysign(1, d[2]) * along;
}

static void report(long reflected, long photons, clock_t start) {
    printf("%f %f\n", (double)reflected / photons, (double)(clock() - start) / CLOCKS_PER_SEC);
}
