/* The model: x holds the inputs and y the outputs, in the order of study.toml.
   Return 0 for success; any other value marks the run as failed. */
int pce_evaluate(int n_in, const double *x, int n_out, double *y)
{
    if (n_in != 4 || n_out != 2) return 1;
    const double E = x[0], P = x[1], h = x[2], L = x[3];

    y[0] = 4 * P * L * L * L / (E * h * h * h * h); /* tip deflection */
    y[1] = 6 * P * L / (h * h * h);                 /* largest stress */
    return 0;
}
