/* The baseline for gridded clouds: a single-thread loop, with null collisions against each layer's
 * largest extinction.
 *
 * A periodic field over a black surface, Henyey-Greenstein scattering, no absorption.
 * Usage: grid_loop PHOTONS FILE LAYERS CELLS SPACING THICKNESS COS_ZENITH, where FILE holds the
 * extinction as float32 (layer, x, y), lowest first. Prints the albedo and the seconds taken. */
#include "photons.h"

static int layers, cells;
static double spacing, thickness, cos_zenith;
static float *field, *largest;

static int cell_at(double *position) {
    double width = cells * spacing;
    *position -= width * floor(*position / width);
    int cell = *position / spacing;
    return cell < cells ? cell : cells - 1;
}

static int is_reflected(void) {
    double x = uniform() * cells * spacing, y = uniform() * cells * spacing, z = layers * thickness;
    double d[3] = {sqrt(1 - cos_zenith * cos_zenith), 0, -cos_zenith}, depth = -log(uniform());
    for (int layer = layers - 1; layer >= 0;) {
        double step = ((layer + (d[2] > 0)) * thickness - z) / d[2];
        int collides = depth < largest[layer] * step;
        if (collides) step = depth / largest[layer];
        x += d[0] * step, y += d[1] * step, z += d[2] * step;
        if (collides) {
            float extinction = field[((long)layer * cells + cell_at(&x)) * cells + cell_at(&y)];
            if (uniform() * largest[layer] < extinction) scatter(d);
            depth = -log(uniform());
        } else {
            depth -= largest[layer] * step;
            layer += d[2] > 0 ? 1 : -1;
            if (layer == layers) return 1;
        }
    }
    return 0;
}

int main(int argc, char **argv) {
    if (argc != 8) return 2;
    long photons = atol(argv[1]), reflected = 0;
    layers = atoi(argv[3]), cells = atoi(argv[4]);
    spacing = atof(argv[5]), thickness = atof(argv[6]), cos_zenith = atof(argv[7]);
    size_t area = (size_t)cells * cells, count = layers * area;
    field = malloc(count * sizeof *field), largest = calloc(layers, sizeof *largest);
    FILE *file = fopen(argv[2], "rb");
    if (!file || fread(field, sizeof *field, count, file) != count) return 1;
    clock_t start = clock();
    for (size_t n = 0; n < count; n++) largest[n / area] = fmaxf(largest[n / area], field[n]);
    for (long n = 0; n < photons; n++) reflected += is_reflected();
    report(reflected, photons, start);
    return 0;
}
