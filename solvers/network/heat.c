#include "solvers/network/heat.h"

#include <math.h>
#include <stdlib.h>

static const double DIFFUSIVITY = 0.25, LEFT = 100, RIGHT = 40, START = 20;

static double coupling_of(const flo_heat *heat)
{
    return DIFFUSIVITY * (double)(heat->nodes + 1) * (double)(heat->nodes + 1);
}

static void turn(double *a, double *b)
{
    const double sine = sqrt(3) / 2, first = *a;
    *a = first / 2 + sine * *b;
    *b = *b / 2 - sine * first;
}

static void rotate(const flo_heat *heat, double *vector)
{
    for (size_t k = 0; k < heat->rotations; k++)
        turn(&vector[k], &vector[k + 1]);
}

static double unrotated(size_t row, size_t column)
{
    return row == column ? -2 : row == column + 1 || column == row + 1;
}

/* The rotations change only the leading block, which is kept dense. */
flo_matrix flo_heat_matrix(const flo_heat *heat)
{
    const size_t side = heat->rotations + 2 < heat->nodes ? heat->rotations + 2 : heat->nodes;
    double *block = flo_alloc(side * side, sizeof *block);
    for (size_t row = 0; row < side; row++) {
        for (size_t column = 0; column < side; column++)
            block[row * side + column] = unrotated(row, column);
        rotate(heat, &block[row * side]);
    }
    for (size_t k = 0; k < heat->rotations; k++)
        for (size_t column = 0; column < side; column++)
            turn(&block[k * side + column], &block[(k + 1) * side + column]);
    flo_matrix matrix = {.rows = heat->nodes, .columns = heat->nodes};
    for (uint32_t row = 0; row < heat->nodes; row++) {
        for (uint32_t column = row < side ? 0 : row - 1; column <= row; column++) {
            const double value = row < side ? block[row * side + column] : unrotated(row, column);
            if (value != 0)
                *FLO_PUSH(matrix.entries) = (flo_matrix_entry){row, column, coupling_of(heat) * value};
        }
    }
    free(block);
    return matrix;
}

void flo_heat_source(const flo_heat *heat, double *b)
{
    for (size_t i = 0; i < heat->nodes; i++)
        b[i] = coupling_of(heat) * ((i == 0 ? LEFT : 0) + (i + 1 == heat->nodes ? RIGHT : 0));
    rotate(heat, b);
}

/* The steady line, and the sine series of the start's distance from it. */
void flo_heat_solution(const flo_heat *heat, double time, double *x)
{
    const double spans = (double)(heat->nodes + 1);
    for (size_t i = 0; i < heat->nodes; i++)
        x[i] = time > 0 ? LEFT + (RIGHT - LEFT) * (double)(i + 1) / spans : START;
    for (size_t mode = 1; time > 0 && mode <= heat->nodes; mode++) {
        const double angle = M_PI * (double)mode / spans;
        const double decay = exp(-4 * coupling_of(heat) * pow(sin(angle / 2), 2) * time);
        const double weight =
            (START - LEFT + (mode % 2 ? 1 : -1) * (START - RIGHT)) / (spans * tan(angle / 2));
        if (decay < 1e-20)
            break;
        for (size_t i = 0; i < heat->nodes; i++)
            x[i] += weight * decay * sin(angle * (double)(i + 1));
    }
    rotate(heat, x);
}
