// The plain way to solve a problem in three dimensions: central differences of order 10 and classical Runge-Kutta steps,
// in float64 on one core, on the cells of a fixed grid that simulated paths come near. The problem comes as macros:
// DRIFT sets f from x; NOISE, MEAN and STD are those of the equation and its normal start; H is the spacing.
//
// It reads the number of times and then, for each, the time, a count and that many points. It prints the
// log-density at each point, the cells, and the processor seconds of the steps alone.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { N = 200, R = 5, NEAR = 3, PATHS = 20000, PATH_STEPS = 5000 };
static const double first[] = {0, 5 / 6., -5 / 21., 5 / 84., -5 / 504., 1 / 1260.};
static const double second[] = {-5269 / 1800., 5 / 3., -5 / 21., 5 / 126., -5 / 1008., 1 / 3150.};
static const double mean[] = MEAN;
static const int stride[] = {N * N, N, 1};
static char used[N * N * N], visited[N * N * N];
static int cells[N * N * N], count;
static double p[N * N * N], y[N * N * N], sum[N * N * N], rate[N * N * N], flux[3][N * N * N];

static void drift(double *f, const double *x) { DRIFT; }
static double normal(void) { return sqrt(-2 * log(1 - drand48())) * cos(2 * M_PI * drand48()); }
static double place(const double *x, int a) { return (x[a] - mean[a]) / H + N / 2; }
static void centre(double *x, int c) {
    for (int a = 0; a < 3; a++) x[a] = mean[a] + (c / stride[a] % N - N / 2) * H;
}

static void choose_cells(void) {
    double x[3], f[3], dt = (double)HORIZON / PATH_STEPS;
    for (int path = 0; path < PATHS; path++) {
        for (int a = 0; a < 3; a++) x[a] = mean[a] + STD * normal();
        for (int step = 0; step < PATH_STEPS; step++) {
            int c = 0;
            for (int a = 0; a < 3; a++) c += stride[a] * (int)fmin(fmax(place(x, a) + 0.5, R + NEAR), N - 1 - R - NEAR);
            for (int k = 0, w = 2 * NEAR + 1; k < w * w * w && !visited[c]; k++) {
                int i = k / w / w - NEAR, j = k / w % w - NEAR, l = k % w - NEAR;
                used[c + i * N * N + j * N + l] |= i * i + j * j + l * l <= NEAR * NEAR;
            }
            visited[c] = 1;
            drift(f, x);
            for (int a = 0; a < 3; a++) x[a] += f[a] * dt + NOISE * sqrt(dt) * normal();
        }
    }
    for (int c = 0; c < N * N * N; c++)
        if (used[c]) cells[count++] = c;
}

static void set_rate(const double *u, double (*f)[3]) {
    for (int k = 0; k < count; k++)
        for (int a = 0; a < 3; a++) flux[a][cells[k]] = f[k][a] * u[cells[k]];
    for (int k = 0; k < count; k++) {
        int c = cells[k];
        double carried = 0, spread = 3 * second[0] * u[c];
        for (int a = 0; a < 3; a++)
            for (int j = 1; j <= R; j++) {
                carried += first[j] * (flux[a][c + j * stride[a]] - flux[a][c - j * stride[a]]);
                spread += second[j] * (u[c + j * stride[a]] + u[c - j * stride[a]]);
            }
        rate[c] = NOISE * NOISE / 2. * spread / (H * H) - carried / H;
    }
}

static double density_at(const double *x) {
    double weights[3][2 * R], value = 0;
    int corner = 0;
    for (int a = 0; a < 3; a++) {
        int low = (int)place(x, a) - R + 1;
        corner += low * stride[a];
        for (int i = 0; i < 2 * R; i++) {
            weights[a][i] = 1;
            for (int j = 0; j < 2 * R; j++) weights[a][i] *= j == i ? 1 : (place(x, a) - low - j) / (i - j);
        }
    }
    for (int i = 0; i < 2 * R; i++)
        for (int j = 0; j < 2 * R; j++)
            for (int l = 0; l < 2 * R; l++) value += weights[0][i] * weights[1][j] * weights[2][l] * p[corner + i * N * N + j * N + l];
    return value;
}

int main(void) {
    const double weight[] = {1 / 6., 1 / 3., 1 / 3., 1 / 6.}, next[] = {0.5, 0.5, 1, 0};
    double x[3], now = 0, until, pace = 0, seconds = 0;
    int times, points;
    choose_cells();
    double (*f)[3] = malloc(count * sizeof *f);
    for (int k = 0; k < count; k++) {
        centre(x, cells[k]);
        drift(f[k], x);
        double squares = pow(x[0] - mean[0], 2) + pow(x[1] - mean[1], 2) + pow(x[2] - mean[2], 2);
        p[cells[k]] = exp(-squares / (2 * STD * STD)) / pow(2 * M_PI * STD * STD, 1.5);
        pace = fmax(pace, hypot(1.84 * (fabs(f[k][0]) + fabs(f[k][1]) + fabs(f[k][2])) / H, 3 * 6.83 * NOISE * NOISE / 2. / (H * H)));
    }
    if (scanf("%d", &times) != 1) return 1;
    for (; times-- > 0 && scanf("%lf %d", &until, &points) == 2; now = until) {
        clock_t began = clock();
        int steps = (int)ceil((until - now) * pace / 2.6);
        for (double h = (until - now) / steps; steps > 0; steps--) {
            for (int stage = 0; stage < 4; stage++) {
                set_rate(stage ? y : p, f);
                for (int k = 0, c; k < count; k++) {
                    c = cells[k];
                    sum[c] = (stage ? sum[c] : p[c]) + weight[stage] * h * rate[c];
                    y[c] = p[c] + next[stage] * h * rate[c];
                    if (stage == 3) p[c] = sum[c];
                }
            }
        }
        seconds += (double)(clock() - began) / CLOCKS_PER_SEC;
        while (points-- > 0 && scanf("%lf %lf %lf", x, x + 1, x + 2) == 3) printf("%.12g\n", log(fmax(density_at(x), 1e-12)));
    }
    printf("%d %g\n", count, seconds);
    return 0;
}
