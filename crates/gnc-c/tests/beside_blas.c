// A program with OpenBLAS of its own: each side must get its own routines.
#include <dlfcn.h>
#include <gnc.h>
#include <math.h>
#include <string.h>

#include "check.h"

typedef void routine(void);
routine dgemm_, dgesdd_, dgesvd_, dpotrs_, dsyevr_, dsyr2k_, dsyrk_;
void dpotrf_(const char* triangle, const int* size, double* matrix, const int* stride, int* info);

static bool is_from_openblas(routine* function) {
  const union {
    routine* function;
    void* address;
  } symbol = {function};
  Dl_info found;
  return dladdr(symbol.address, &found) != 0 && strstr(found.dli_fname, "openblas") != NULL;
}

int main(void) {
  routine* const routines[] = {dgemm_,  dgesdd_, dgesvd_, dpotrs_,
                               dsyevr_, dsyr2k_, dsyrk_,  (routine*)dpotrf_};
  for (size_t at = 0; at < sizeof routines / sizeof routines[0]; ++at) {
    CHECK(is_from_openblas(routines[at]));
  }
  const int size = 1;
  int info = -1;
  double matrix = 9;
  dpotrf_("L", &size, &matrix, &size, &info);
  CHECK(info == 0 && fabs(matrix - 3) < 1e-12);

  // The full relaxation goes through our own BLAS.
  const gnc_array file = {.path = SAMPLES "/primitives.csv"};
  gnc_options* options = gnc_options_new();
  gnc_result* result = NULL;
  double is_certified = 0;
  CHECK(gnc_options_set_number(options, "full_relaxation", 1) == GNC_SUCCESS);
  CHECK(gnc_register_mesh(&file, NULL, NULL, NULL, options, &result) == GNC_SUCCESS &&
        gnc_result_ok(result));
  CHECK(gnc_result_number(result, "certificate/certified", &is_certified) == GNC_SUCCESS &&
        is_certified == 1);
  gnc_result_free(result);
  gnc_options_free(options);
  return 0;
}
