// The C interface from plain C: layouts, errors, null pointers, cancellation and callbacks.
#include <gnc.h>
#include <math.h>
#include <string.h>

#include "check.h"

enum { COUNT = 60, RIGHT = 20 };

struct padded {
  float x, y, z, intensity;
};

static struct padded source_points[COUNT];
static double target_columns[3][COUNT];

static const gnc_array source = {.data = source_points,
                                 .count = COUNT,
                                 .width = 3,
                                 .stride = sizeof(struct padded),
                                 .scalar = GNC_FLOAT};
static const gnc_array target = {.data = target_columns,
                                 .count = COUNT,
                                 .width = 3,
                                 .stride = sizeof(double),
                                 .column_stride = sizeof target_columns[0]};

static float coordinate(void) {
  static uint32_t state = 1;
  state = state * 1664525U + 1013904223U;
  return (float)(state >> 8U) / 1e6F;
}

// The first matches are a quarter turn about z and a shift of 5 along x.
static void make_matches(void) {
  for (int row = 0; row < COUNT; ++row) {
    const struct padded point = {coordinate(), coordinate(), coordinate(), NAN};
    source_points[row] = point;
    target_columns[0][row] = row < RIGHT ? 5.0 - point.y : coordinate();
    target_columns[1][row] = point.x;
    target_columns[2][row] = row < RIGHT ? point.z : coordinate();
  }
}

static bool fails(gnc_code code, gnc_code wanted, const char* cause) {
  return code == wanted && strstr(gnc_last_error(), cause) != NULL;
}

static bool has_text(const gnc_result* result, const char* name, const char* wanted) {
  const char* text = NULL;
  return gnc_result_text(result, name, &text) == GNC_SUCCESS && strstr(text, wanted) != NULL;
}

static void strided_arrays_give_the_pose(void) {
  static const double truth[16] = {0, -1, 0, 5, 1, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1};
  gnc_options* options = gnc_options_new();
  CHECK(gnc_options_set_number(options, "noise_bound", 0.01) == GNC_SUCCESS);
  CHECK(gnc_options_set_number(options, "prove", 1) == GNC_SUCCESS);
  CHECK(gnc_options_set_number(options, "threads", 2) == GNC_SUCCESS);
  gnc_result* result = NULL;
  CHECK(gnc_register(&source, &target, options, &result) == GNC_SUCCESS && gnc_result_ok(result));
  gnc_options_free(options);

  gnc_array transform;
  gnc_array inliers;
  CHECK(gnc_result_array(result, "transform", &transform) == GNC_SUCCESS);
  CHECK(gnc_result_array(result, "inliers", &inliers) == GNC_SUCCESS);
  CHECK(transform.count == 4 && transform.width == 4 && transform.scalar == GNC_DOUBLE);
  for (int entry = 0; entry < 16; ++entry) {
    CHECK(fabs(((const double*)transform.data)[entry] - truth[entry]) < 1e-9);
  }
  CHECK(inliers.count == RIGHT && inliers.scalar == GNC_UINT64);
  CHECK(((const uint64_t*)inliers.data)[RIGHT - 1] == RIGHT - 1);

  double number = 0;
  CHECK(gnc_result_number(result, "proof/radius", &number) == GNC_SUCCESS &&
        fabs(number - 0.06) < 1e-6);
  CHECK(has_text(result, "proof/outcome", "proved") && has_text(result, "svg", "<svg"));
  CHECK(fails(gnc_result_number(result, "voxel", &number), GNC_ERROR_MISSING, "voxel"));
  CHECK(fails(gnc_result_number(result, "weights", &number), GNC_ERROR_ARGUMENT, "is an array"));
  CHECK(gnc_result_number(result, "cost", NULL) == GNC_ERROR_ARGUMENT);
  CHECK(gnc_result_text(result, NULL, NULL) == GNC_ERROR_ARGUMENT);
  gnc_result_free(result);
}

static bool is_refused(gnc_array first, gnc_code code, const char* cause) {
  gnc_result* result = (gnc_result*)&first;
  return fails(gnc_register(&first, &target, NULL, &result), code, cause) && result == NULL;
}

static void bad_arrays_are_named(void) {
  static const double with_nan[COUNT][3] = {[7] = {NAN}};
  const void* data = target_columns;
  CHECK(is_refused((gnc_array){.data = with_nan, .count = COUNT, .width = 3}, GNC_ERROR_INPUT,
                   "measurement 7"));
  CHECK(is_refused((gnc_array){.count = COUNT, .width = 3}, GNC_ERROR_ARGUMENT, "null"));
  CHECK(is_refused((gnc_array){.data = data, .count = 9}, GNC_ERROR_ARGUMENT, "width of zero"));
  CHECK(is_refused((gnc_array){.data = data, .count = 3, .width = COUNT}, GNC_ERROR_ARGUMENT,
                   "60 numbers"));
  CHECK(is_refused((gnc_array){.data = data, .count = SIZE_MAX, .width = 3}, GNC_ERROR_ARGUMENT,
                   "limit"));
  CHECK(is_refused((gnc_array){.data = data, .count = 9, .width = 3, .scalar = 77},
                   GNC_ERROR_ARGUMENT, "scalar"));
  CHECK(is_refused((gnc_array){.data = data, .count = 9, .width = 3}, GNC_ERROR_INPUT, "align"));
  CHECK(is_refused((gnc_array){.path = "no such file.ply"}, GNC_ERROR_INPUT, "no such file.ply"));
}

static bool is_option_refused(const char* name, double value, const char* cause) {
  gnc_options* options = gnc_options_new();
  gnc_result* result = NULL;
  CHECK(gnc_options_set_number(options, name, value) == GNC_SUCCESS);
  const gnc_code code = gnc_register(&source, &target, options, &result);
  gnc_options_free(options);
  return fails(code, GNC_ERROR_ARGUMENT, cause);
}

static void bad_options_are_named(void) {
  CHECK(is_option_refused("noise_bond", 1, "no option `noise_bond`"));
  CHECK(is_option_refused("voxel", 1, "no option `voxel`"));
  CHECK(is_option_refused("noise_bound", -1, "positive"));
  CHECK(is_option_refused("loss", 1, "takes text"));
  CHECK(is_option_refused("estimate_scale", 0.5, "0 or 1"));
  CHECK(is_option_refused("threads", NAN, "whole number"));
}

static void null_pointers_are_errors(void) {
  gnc_result* result = NULL;
  double number = 0;
  const gnc_code codes[] = {
      gnc_register(NULL, &target, NULL, &result),
      gnc_register(&source, NULL, NULL, &result),
      gnc_register(&source, &target, NULL, NULL),
      gnc_align(&source, NULL, NULL, &result),
      gnc_merge(NULL, 2, NULL, &result),
      gnc_pnp(&source, NULL, NULL, &result),
      gnc_shape(NULL, NULL, NULL, &result),
      gnc_calibrate(NULL, NULL, NULL, &result),
      gnc_register_mesh(NULL, NULL, NULL, NULL, NULL, &result),
      gnc_solve(1, 1, NULL, NULL, NULL, NULL, &result),
      gnc_graph_new(2, NULL),
      gnc_graph_read(NULL, NULL),
      gnc_graph_add(NULL, NULL, NULL, NULL, NULL, NULL),
      gnc_graph_fix(NULL, 0, NULL),
      gnc_pgo(NULL, NULL, &result),
      gnc_online_new(2, NULL, NULL),
      gnc_online_add(NULL, NULL, false, NULL),
      gnc_online_update(NULL, NULL, &result),
      gnc_online_pose(NULL, 0, &number, 1),
      gnc_online_covariance(NULL, 0, NULL, &number, 1),
      gnc_online_map(NULL, false, &result),
      gnc_options_set_number(NULL, "sigma", 1),
      gnc_options_set_text(NULL, NULL, NULL),
      gnc_options_set_array(NULL, "trusted", NULL),
      gnc_options_set_cancel(NULL, NULL, NULL),
      gnc_result_number(NULL, "cost", &number),
      gnc_result_array(NULL, "inliers", NULL),
      gnc_result_text(NULL, "status", NULL),
  };
  for (size_t call = 0; call < sizeof codes / sizeof codes[0]; ++call) {
    CHECK(codes[call] == GNC_ERROR_ARGUMENT);
  }
  CHECK(result == NULL && !gnc_result_ok(NULL));
  gnc_result_free(NULL);
  gnc_options_free(NULL);
  gnc_graph_free(NULL);
  gnc_online_free(NULL);
}

static bool at_once(void* user) { return *(const bool*)user; }

static void a_solve_can_be_cancelled(void) {
  bool is_wanted = true;
  gnc_options* options = gnc_options_new();
  gnc_result* result = NULL;
  CHECK(gnc_options_set_cancel(options, at_once, &is_wanted) == GNC_SUCCESS);
  CHECK(gnc_register(&source, &target, options, &result) == GNC_SUCCESS);
  CHECK(!gnc_result_ok(result) && has_text(result, "termination", "cancelled"));
  gnc_result_free(result);
  gnc_options_free(options);
}

enum { READINGS = 5 };

static bool weighted_mean(void* user, const double* weights, const double* previous, double* mean) {
  (void)previous;
  double sum = 0;
  double total = 0;
  for (int at = 0; at < READINGS; ++at) {
    sum += weights[at] * ((const double*)user)[at];
    total += weights[at];
  }
  *mean = sum / total;
  return true;
}

static bool squared_offsets(void* user, const double* mean, double* out) {
  for (int at = 0; at < READINGS; ++at) {
    out[at] = pow(((const double*)user)[at] - *mean, 2);
  }
  return true;
}

static void a_problem_of_ones_own_is_made_robust(void) {
  double readings[READINGS] = {0.9, 1.0, 55.0, 1.1, -30.0};
  gnc_options* options = gnc_options_new();
  gnc_result* result = NULL;
  double mean = 0;
  CHECK(gnc_options_set_number(options, "noise_bound", 0.5) == GNC_SUCCESS);
  CHECK(gnc_solve(READINGS, 1, weighted_mean, squared_offsets, readings, options, &result) ==
        GNC_SUCCESS);
  CHECK(gnc_result_number(result, "estimate", &mean) == GNC_SUCCESS && fabs(mean - 1) < 1e-12);
  gnc_result_free(result);
  readings[2] = NAN;
  CHECK(fails(gnc_solve(READINGS, 1, weighted_mean, squared_offsets, readings, options, &result),
              GNC_ERROR_SOLVER, "NaN"));
  gnc_options_free(options);
}

// A square, with ids that a double could not hold.
static void edges_are_added_in_bulk_and_their_ids_come_back(void) {
  static const double corner[9] = {0, -1, 1, 1, 0, 0, 0, 0, 1};
  static const double diagonal[9] = {1e3, 0, 0, 0, 1e3, 0, 0, 0, 1e3};
  const uint64_t first = (UINT64_C(1) << 60U) + 1;
  uint64_t ends[4][2];
  double corners[4][9];
  for (int edge = 0; edge < 4; ++edge) {
    ends[edge][0] = first + (uint64_t)edge;
    ends[edge][1] = first + (uint64_t)(edge + 1) % 4;
    for (int entry = 0; entry < 9; ++entry) {
      corners[edge][entry] = corner[entry];
    }
  }
  const gnc_array ids = {.data = ends, .count = 4, .width = 2, .scalar = GNC_UINT64};
  const gnc_array poses = {.data = corners, .count = 4, .width = 9};
  const gnc_array information = {.data = diagonal, .count = 1, .width = 9};
  gnc_graph* graph = NULL;
  gnc_result* result = NULL;
  CHECK(fails(gnc_graph_new(4, &graph), GNC_ERROR_ARGUMENT, "2 or 3"));
  CHECK(gnc_graph_new(2, &graph) == GNC_SUCCESS);
  CHECK(fails(gnc_graph_add(graph, "edge", &ids, &information, &information, NULL),
              GNC_ERROR_ARGUMENT, "1 rows"));
  CHECK(fails(gnc_graph_add(graph, "loop", &ids, &poses, &information, NULL), GNC_ERROR_ARGUMENT,
              "loop"));
  CHECK(gnc_graph_add(graph, "edge", &ids, &poses, &information, NULL) == GNC_SUCCESS);
  CHECK(gnc_pgo(graph, NULL, &result) == GNC_SUCCESS && gnc_result_ok(result));
  gnc_array found;
  CHECK(gnc_result_array(result, "ids", &found) == GNC_SUCCESS &&
        ((const uint64_t*)found.data)[3] == first + 3);
  CHECK(gnc_result_array(result, "poses", &found) == GNC_SUCCESS && found.count == 4);
  CHECK(fabs(((const double*)found.data)[2 * 9 + 5] - 1) < 1e-9);
  gnc_result_free(result);
  gnc_graph_free(graph);
}

int main(void) {
  CHECK(strcmp(gnc_version(), PACKAGE_VERSION) == 0);
  make_matches();
  strided_arrays_give_the_pose();
  bad_arrays_are_named();
  bad_options_are_named();
  null_pointers_are_errors();
  a_solve_can_be_cancelled();
  a_problem_of_ones_own_is_made_robust();
  edges_are_added_in_bulk_and_their_ids_come_back();
  return 0;
}
