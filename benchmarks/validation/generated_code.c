/* Calls a kernel as XLA would, with arrays from standard input and results to standard output. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "xla/ffi/api/c_api.h"

XLA_FFI_Error *handler(XLA_FFI_CallFrame *frame);
int jaxrad_most_threads = 3;

static pthread_t threads[3];
static int started;

static XLA_FFI_Error *count_threads(XLA_FFI_ThreadPool_NumThreads_Args *args) {
  *args->num_threads = 3;
  return NULL;
}

static XLA_FFI_Error *schedule(XLA_FFI_ThreadPool_Schedule_Args *args) {
  if (pthread_create(&threads[started++], NULL, (void *(*)(void *))args->task, args->data)) abort();
  return NULL;
}

static void take(void *place, size_t bytes) {
  if (fread(place, 1, bytes, stdin) != bytes) abort();
}

int main(void) {
  int64_t counts[2];
  take(counts, sizeof counts);
  int total = counts[0] + counts[1];
  int64_t sizes[total][3]; /* bytes, and the first two dimensions */
  XLA_FFI_Buffer buffers[total];
  void *each[total];
  for (int n = 0; n < total; n++) {
    take(sizes[n], sizeof sizes[n]);
    buffers[n] = (XLA_FFI_Buffer){.data = malloc(sizes[n][0]), .dims = &sizes[n][1]};
    each[n] = &buffers[n];
    if (n < counts[0]) take(buffers[n].data, sizes[n][0]);
  }
  XLA_FFI_Api api = {.XLA_FFI_ThreadPool_NumThreads = count_threads,
                     .XLA_FFI_ThreadPool_Schedule = schedule};
  XLA_FFI_CallFrame frame = {.api = &api,
                             .args = {.size = counts[0], .args = each},
                             .rets = {.size = counts[1], .rets = each + counts[0]}};
  if (handler(&frame)) abort();
  for (int n = 0; n < total; n++) {
    /* The last result is the scratch. */
    if (n >= counts[0] && n < total - 1) fwrite(buffers[n].data, 1, sizes[n][0], stdout);
    free(buffers[n].data);
  }
  while (started) pthread_join(threads[--started], NULL);
  return 0;
}
