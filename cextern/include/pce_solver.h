/* The interface between pcenumba and a solver in a shared library.
 *
 * Only pce_evaluate is required, and a solver need not include this file: it only lets the
 * compiler check the signatures. Calls never overlap, so a solver may keep global state.
 */
#ifndef PCE_SOLVER_H
#define PCE_SOLVER_H

#define PCE_ABI_VERSION 1

#ifdef __cplusplus
extern "C" {
#endif

/* One run: read x[0..n_in), write y[0..n_out). Return 0, or any other code for a failed run. */
int pce_evaluate(int n_in, const double *x, int n_out, double *y);

/* Optional. Return PCE_ABI_VERSION, so that a library for another version is refused. */
int pce_abi_version(void);

/* Optional. Called in each process before its first run, with the user's configuration string
 * ("" if there is none). Return 0 on success. */
int pce_setup(const char *config);

/* Optional. Called after the last run of a process, and before a set-up with another string. */
void pce_teardown(void);

/* Optional. Why the last call failed, as text that stays valid until the next call. */
const char *pce_last_error(void);

/* Optional. Many runs at once: x is n_rows by n_in and y is n_rows by n_out, row after row.
 * status[i] is what pce_evaluate would return for row i. A result other than 0 fails every row. */
int pce_evaluate_batch(int n_rows, int n_in, const double *x, int n_out, double *y, int *status);

#ifdef __cplusplus
}
#endif

#endif
