/* A simply supported Warren truss of bar elements, with every optional entry point.
 *
 *        P1    P2    P3            Bays are 4 m long and 2 m high.
 *        o-----o-----o
 *       / \   / \   / \            x: E and A of the chords, E and A of the diagonals, then a
 *      o-----o-----o-----o            downward load on each top node
 *      ^                 o         y: the deflection at mid-span
 *
 * The configuration string is the number of bays, which is even. The default is 6.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pce_solver.h"

/* Nodes zigzag from left to right, even ones below, so a bar spans at most 6 unknowns. */
enum { BAND = 6 };
enum { BAD_CONFIG = 1, BAD_SIZES, NOT_STIFF };

static int n_bays, n_unknowns;
static double (*stiffness)[BAND]; /* stiffness[i][k] is entry (i, i + k) */
static double *displacement;
static char message[128];

static void add_bar(int from, int to, double axial_rigidity)
{
    const double dx = 2.0 * (to - from), dy = 2.0 * (to % 2 - from % 2), length = hypot(dx, dy);
    const double stretch[4] = {-dx / length, -dy / length, dx / length, dy / length};
    const int unknown[4] = {2 * from, 2 * from + 1, 2 * to, 2 * to + 1};

    for (int a = 0; a < 4; a++)
        for (int b = a; b < 4; b++)
            stiffness[unknown[a]][unknown[b] - unknown[a]] +=
                axial_rigidity / length * stretch[a] * stretch[b];
}

static void support(int unknown)
{
    for (int k = 1; k < BAND; k++) {
        stiffness[unknown][k] = 0.0;
        if (k <= unknown)
            stiffness[unknown - k][k] = 0.0;
    }
    stiffness[unknown][0] = 1.0;
}

/* Symmetric Gaussian elimination in the band. The loads become the displacements. */
static int solve(void)
{
    for (int i = 0; i < n_unknowns; i++) {
        if (!(stiffness[i][0] > 0.0)) {
            snprintf(message, sizeof message, "the stiffness is not positive at node %d", i / 2);
            return NOT_STIFF;
        }
        for (int k = 1; k < BAND && i + k < n_unknowns; k++) {
            const double factor = stiffness[i][k] / stiffness[i][0];
            for (int j = k; j < BAND; j++)
                stiffness[i + k][j - k] -= factor * stiffness[i][j];
            displacement[i + k] -= factor * displacement[i];
        }
    }
    for (int i = n_unknowns - 1; i >= 0; i--) {
        for (int k = 1; k < BAND && i + k < n_unknowns; k++)
            displacement[i] -= stiffness[i][k] * displacement[i + k];
        displacement[i] /= stiffness[i][0];
    }
    return 0;
}

int pce_evaluate(int n_in, const double *x, int n_out, double *y)
{
    const int last_node = 2 * n_bays;

    if (n_in != 4 + n_bays || n_out != 1) {
        snprintf(message, sizeof message, "expected %d inputs and 1 output", 4 + n_bays);
        return BAD_SIZES;
    }
    memset(stiffness, 0, n_unknowns * sizeof *stiffness);
    memset(displacement, 0, n_unknowns * sizeof *displacement);
    for (int node = 0; node < last_node; node++) {
        add_bar(node, node + 1, x[2] * x[3]);
        if (node + 2 <= last_node)
            add_bar(node, node + 2, x[0] * x[1]);
        if (node % 2)
            displacement[2 * node + 1] = -x[4 + node / 2];
    }
    support(0);
    support(1);
    support(2 * last_node + 1);

    const int status = solve();
    y[0] = -displacement[2 * n_bays + 1];
    return status;
}

int pce_evaluate_batch(int n_rows, int n_in, const double *x, int n_out, double *y, int *status)
{
    for (int row = 0; row < n_rows; row++, x += n_in, y += n_out)
        status[row] = pce_evaluate(n_in, x, n_out, y);
    return 0;
}

int pce_setup(const char *config)
{
    char *rest = NULL;
    const long bays = *config ? strtol(config, &rest, 10) : 6;

    if (bays < 2 || bays > 1000 || bays % 2 || (rest && *rest)) {
        snprintf(message, sizeof message, "the number of bays must be even, from 2 to 1000");
        return BAD_CONFIG;
    }
    n_bays = (int)bays;
    n_unknowns = 2 * (2 * n_bays + 1);
    stiffness = malloc(n_unknowns * sizeof *stiffness);
    displacement = malloc(n_unknowns * sizeof *displacement);
    if (stiffness && displacement)
        return 0;
    pce_teardown();
    snprintf(message, sizeof message, "out of memory");
    return BAD_CONFIG;
}

void pce_teardown(void)
{
    free(stiffness);
    free(displacement);
    stiffness = NULL;
    displacement = NULL;
}

int pce_abi_version(void) { return PCE_ABI_VERSION; }

const char *pce_last_error(void) { return message; }
