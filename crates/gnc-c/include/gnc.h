/* The C interface of gnc: poses from measurements of which most may be wrong.
 *
 * A function that returns a gnc_code gives its product through its last argument. An object that it
 * makes is yours to free, and is null after an error. The manual's page on C and C++ lists the options. */

#ifndef GNC_H
#define GNC_H

/* Written by `cargo xtask generate-header`. Do not edit. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// How a call ended. After an error, `gnc_last_error` names the cause. Later releases can add codes.
typedef enum gnc_code {
  // The call did its work. A result can still be one that should not be trusted.
  GNC_SUCCESS = 0,
  // A pointer is null, an array has the wrong shape, or an option is unknown or out of range.
  GNC_ERROR_ARGUMENT = 1,
  // The measurements cannot be used, or their file cannot be read.
  GNC_ERROR_INPUT = 2,
  // The job was solved, but one of its files could not be written.
  GNC_ERROR_OUTPUT = 3,
  // A solver failed, or a callback of your own problem did.
  GNC_ERROR_SOLVER = 4,
  // The result has no such field.
  GNC_ERROR_MISSING = 5,
  // A fault in the library.
  GNC_ERROR_INTERNAL = 6,
} gnc_code;

// The type of the numbers in an array.
typedef enum gnc_scalar {
  GNC_DOUBLE = 0,
  GNC_FLOAT = 1,
  GNC_INT32 = 2,
  GNC_UINT32 = 3,
  GNC_INT64 = 4,
  GNC_UINT64 = 5,
} gnc_scalar;

// The measurements of a 2D or 3D pose graph, numbered in the order that they were added.
typedef struct gnc_graph gnc_graph;

// A pose graph for a SLAM system: add measurements, and update as often as you like. One thread at
// a time may use it.
typedef struct gnc_online gnc_online;

// Options, under the names of Python's keywords. A call refuses one that it does not take. Every
// call accepts null for the defaults, and several threads can use one object that none changes.
typedef struct gnc_options gnc_options;

// An answer with its verdict. Its fields have the names of the keys of the command's JSON, and a
// slash leads into an object, as in "certificate/certified". Several threads can read one result.
typedef struct gnc_result gnc_result;

// Writes the `estimate` that minimises the weighted sum of squared residuals. `previous` is the last
// one, or null. The weights can all be tiny. Returning false ends the solve with an error.
typedef bool (*gnc_solve_callback)(void *user,
                                   const double *weights,
                                   const double *previous,
                                   double *estimate);

// Writes the squared residual of each measurement. Returning false ends the solve with an error.
typedef bool (*gnc_residuals_callback)(void *user, const double *estimate, double *out);

// Rows of numbers, or else a file. Members that you leave at zero mean packed doubles. A row holds
// one point, or one matrix row by row. The library keeps no pointer to your data after a call.
typedef struct gnc_array {
  // The first number of the first row.
  const void *data;
  // The number of rows.
  size_t count;
  // The numbers in a row.
  size_t width;
  // The bytes from one row to the next, or 0 if the rows are packed.
  ptrdiff_t stride;
  // The bytes from one number of a row to the next, or 0 if they are adjacent.
  ptrdiff_t column_stride;
  // A `gnc_scalar`.
  int32_t scalar;
  // A file to read in place of the numbers, where a function says that it takes one.
  const char *path;
} gnc_array;

// Returns true to end a solve early. It can be called from any thread.
typedef bool (*gnc_cancel_callback)(void *user);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The version of the library, such as "0.1.0".
const char *gnc_version(void);

// Makes your own least-squares problem of `count` measurements robust. An estimate is `estimate_size`
// numbers, and the result has the last one as "estimate". The callbacks run on the calling thread.
// The options "dimensions" and "parameters" give the length of a residual and the number of unknowns.
enum gnc_code gnc_solve(size_t count,
                        size_t estimate_size,
                        gnc_solve_callback solve_weighted,
                        gnc_residuals_callback squared_residuals,
                        void *user,
                        const struct gnc_options *options,
                        struct gnc_result **out);

// The message of the last error on this thread, in UTF-8. It is valid until the next error there.
const char *gnc_last_error(void);

// An empty graph in 2 or 3 dimensions.
enum gnc_code gnc_graph_new(size_t dimensions, struct gnc_graph **out);

// The graph of a g2o or TORO file.
enum gnc_code gnc_graph_read(const char *path, struct gnc_graph **out);

// Adds one measurement for each row of `ids`, or after an error none.
//
// | `role` | A row of `ids` | A row of `measurements` |
// |---|---|---|
// | "odometry", "closure" | Two poses | The homogeneous matrix of the second in the frame of the first |
// | "edge" | The same | The same. It is odometry if it joins neighbours in the order of ids |
// | "prior" | One pose | Its matrix or its position in the world |
// | "sighting" | A pose and a landmark | The landmark's position in the frame of the pose |
//
// `information` has one matrix for each measurement, or one for all, with translation first.
// `sensor` is null, or for priors and sightings the matrix of the sensor in the frame of its body.
enum gnc_code gnc_graph_add(struct gnc_graph *graph,
                            const char *role,
                            const struct gnc_array *ids,
                            const struct gnc_array *measurements,
                            const struct gnc_array *information,
                            const struct gnc_array *sensor);

// Holds a pose or a landmark at a homogeneous matrix. With none held and no prior, the lowest id
// is at the origin.
enum gnc_code gnc_graph_fix(struct gnc_graph *graph, uint64_t id, const struct gnc_array *pose);

// Frees a graph.
void gnc_graph_free(struct gnc_graph *graph);

// Optimises a graph with false loop closures. Besides the usual fields, the result has "ids" and a
// homogeneous matrix for each in "poses", "landmark_ids" and "landmarks", and the indices "rejected".
enum gnc_code gnc_pgo(const struct gnc_graph *graph,
                      const struct gnc_options *options,
                      struct gnc_result **out);

// Finds the motion that takes `source` to `target`. Each is a file, or has rows of 2 or 3
// coordinates, or of the 16 entries of a pose. With a null `target`, `source` is a file of matches.
enum gnc_code gnc_register(const struct gnc_array *source,
                           const struct gnc_array *target,
                           const struct gnc_options *options,
                           struct gnc_result **out);

// Finds the pose of the second sensor on the first. Each argument is a file, or has the 16 entries
// of that sensor's pose in each row.
enum gnc_code gnc_calibrate(const struct gnc_array *first,
                            const struct gnc_array *second,
                            const struct gnc_options *options,
                            struct gnc_result **out);

// Finds a camera's pose from points of a `model` and their `pixels`, or their bearings if a row has
// 3 numbers. With null `pixels`, `model` is a file of matches.
enum gnc_code gnc_pnp(const struct gnc_array *model,
                      const struct gnc_array *pixels,
                      const struct gnc_options *options,
                      struct gnc_result **out);

// Aligns a 3D `model` to its `pixels` under weak perspective. With null `pixels`, `model` is a file
// of matches.
enum gnc_code gnc_shape(const struct gnc_array *model,
                        const struct gnc_array *pixels,
                        const struct gnc_options *options,
                        struct gnc_result **out);

// Registers `points` to the primitives of a model. Each of `kinds` is 0 for a point, 1 for a line
// or 2 for a plane. The primitive passes through its row of `anchors`, and its row of `directions`
// is the line's direction or the plane's normal. If those three are null, `kinds` is a file of matches.
enum gnc_code gnc_register_mesh(const struct gnc_array *kinds,
                                const struct gnc_array *points,
                                const struct gnc_array *anchors,
                                const struct gnc_array *directions,
                                const struct gnc_options *options,
                                struct gnc_result **out);

// An empty online graph in 2 or 3 dimensions. It takes the options "noise_bound", "sigma" and
// "trust_odometry".
enum gnc_code gnc_online_new(size_t dimensions,
                             const struct gnc_options *options,
                             struct gnc_online **out);

// Queues the measurements of `graph` for the next update, or after an error none, and holds the
// poses that it fixes. If `trusted`, none is ever rejected. They are numbered on from the earlier
// ones, and the number of the first is written to `first` unless that is null.
enum gnc_code gnc_online_add(struct gnc_online *online,
                             const struct gnc_graph *graph,
                             bool trusted,
                             size_t *first);

// Judges the new measurements, and moves the map for those that are kept. The result has "status",
// "warnings", and the decisions that have changed as "accepted" and "rejected". It takes the options
// "threads" and "afresh", which searches the whole graph as `gnc_pgo` does.
enum gnc_code gnc_online_update(struct gnc_online *online,
                                const struct gnc_options *options,
                                struct gnc_result **out);

// Writes the homogeneous matrix of one pose, row by row, in constant time. `size` is 9 or 16.
enum gnc_code gnc_online_pose(const struct gnc_online *online,
                              uint64_t id,
                              double *out,
                              size_t size);

// Writes the covariance of the pose `id` relative to the pose `*reference`, or with null in the map's
// frame. It is ordered as an edge's information is, in the axes of the pose. `size` is 9 or 36.
enum gnc_code gnc_online_covariance(struct gnc_online *online,
                                    uint64_t id,
                                    const uint64_t *reference,
                                    double *out,
                                    size_t size);

// A copy of the map, with "ids", "poses", "landmark_ids", "landmarks", "inliers" and the last "status".
// With `certify`, the poses are the least-squares ones of the inliers, and have a "certificate".
enum gnc_code gnc_online_map(const struct gnc_online *online,
                             bool certify,
                             struct gnc_result **out);

// Frees an online graph.
void gnc_online_free(struct gnc_online *online);

// Options with nothing set.
struct gnc_options *gnc_options_new(void);

// Frees options. Like every function that frees, it does nothing with null.
void gnc_options_free(struct gnc_options *options);

// Sets a number, such as "noise_bound", or a flag, such as "estimate_scale", to 0 or 1.
enum gnc_code gnc_options_set_number(struct gnc_options *options, const char *name, double value);

// Sets a word, such as "loss", or a path, such as "output". All text is UTF-8.
enum gnc_code gnc_options_set_text(struct gnc_options *options,
                                   const char *name,
                                   const char *value);

// Sets a list or a matrix, such as "trusted" or "initial". The numbers are copied.
enum gnc_code gnc_options_set_array(struct gnc_options *options,
                                    const char *name,
                                    const struct gnc_array *value);

// Has a solve ask `callback` now and then whether to stop. A cancelled solve gives its best answer
// so far as "no_consensus", and writes no file.
enum gnc_code gnc_options_set_cancel(struct gnc_options *options,
                                     gnc_cancel_callback callback,
                                     void *user);

// Whether the status is "ok", so that the answer can be trusted. It is false for null.
bool gnc_result_ok(const struct gnc_result *result);

// A field that is one number or a flag, such as "noise_bound".
enum gnc_code gnc_result_number(const struct gnc_result *result, const char *name, double *out);

// A field that is a list or a matrix, such as "inliers" or "transform". The rows are packed, and
// live as long as the result. Indices and ids are `uint64_t`, and all else is `double`.
enum gnc_code gnc_result_array(const struct gnc_result *result,
                               const char *name,
                               struct gnc_array *out);

// A field that is text, such as "status", or a list of texts, such as "warnings", with one on each
// line. There are also "summary", "json" and "svg". The text lives as long as the result.
enum gnc_code gnc_result_text(const struct gnc_result *result, const char *name, const char **out);

// Frees a result, and with it every array and text that was read from it.
void gnc_result_free(struct gnc_result *result);

// Aligns two raw scans, or a scan and a mesh, with no matches given. Each is a file, or has rows of
// 3 coordinates, where NaN marks a hole. The option "source_faces" or "target_faces" makes it a mesh.
enum gnc_code gnc_align(const struct gnc_array *source,
                        const struct gnc_array *target,
                        const struct gnc_options *options,
                        struct gnc_result **out);

// Puts `count` scans, in any order, into one frame. Each is a file, or has rows of 3 coordinates.
enum gnc_code gnc_merge(const struct gnc_array *scans,
                        size_t count,
                        const struct gnc_options *options,
                        struct gnc_result **out);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* GNC_H */
